// Package calendar numbers the weeks, days and eras of a date. Dates count days from 2000-01-01, and
// year 0 is 1 BC.
package calendar
