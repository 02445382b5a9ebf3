// Package sqlgen makes schemas, data and statements from a seed, and compares servers' answers to them.
//
// A statement is useful only if SQL fixes its answer, whatever the plan and the order of rows. So:
//
//   - Expressions that can fail appear only where they are evaluated on exactly one row. They skip no
//     constant operand, since PostgreSQL may evaluate that while it plans.
//   - Values that are equal but print differently, such as 1.0 and 1.00, get one form before they are
//     grouped, sorted or stored. Floats that are summed are multiples of a quarter, so sums are exact.
//   - LIMIT, DISTINCT ON, ROWS frames and ordered aggregates sort by everything that they show.
//   - A write that takes values from a join has one source row for each key.
//   - A write can break several constraints, and a nested expression can have several bad operands. Any
//     of them may be reported, so only the class of the SQLSTATE is compared.
//
// It leaves out what PostgreSQL 15 gets wrong: WITH TIES over min and max, EXCLUDE TIES in a ROWS frame
// that lacks the current row, and ORDER BY straight over grouping sets, where it takes a column that WHERE
// has fixed for a constant. It also leaves out volatile functions, the system catalogs, COPY and
// concurrent sessions, which the scripts of package sqltest cover.
package sqlgen
