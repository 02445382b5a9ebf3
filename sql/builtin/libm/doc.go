// Package libm calls the C library's transcendental functions. PostgreSQL uses them, and package math
// differs from them in the last digit, which shows in output: it has log10(1000) just below 3.
package libm
