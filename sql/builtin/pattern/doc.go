// Package pattern matches text against LIKE patterns, SIMILAR TO patterns and PostgreSQL's regular
// expressions. SIMILAR TO becomes a regular expression, and a regular expression is translated for Go's
// linear-time engine, or for a backtracking one when it needs back references or context.
package pattern
