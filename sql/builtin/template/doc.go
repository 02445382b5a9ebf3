// Package template formats and parses dates and numbers by the templates of to_char, to_date,
// to_timestamp and to_number, in the C locale.
package template
