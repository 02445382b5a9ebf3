// Package copy reads and writes the three formats of COPY: text, CSV and binary. It turns a stream of
// bytes into typed rows and back, and knows nothing of tables or of the connection.
//
// It follows PostgreSQL, and adds two things for files that people save: a UTF-8 byte-order mark is
// skipped, and an error carries a hint that names its likely cause.
package copy
