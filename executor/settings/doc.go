// Package settings holds a session's run-time parameters: what SET, SHOW and RESET work on.
//
// Each parameter is a row in a table. A session stores only the values that differ from the table's,
// as text in canonical form, and mirrors the few that statements consult in typed fields. Changes are
// transactional: each is logged with the state before it until the transaction ends.
package settings
