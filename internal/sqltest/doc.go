// Package sqltest runs SQL against a whole node in the test's process, through the wire protocol.
//
// Its own test runs every script in testdata, each on a new node in an empty database called test.
// Expected output is recorded from PostgreSQL 15, whose database test it drops and creates:
//
//	go test ./internal/sqltest -run TestScripts/NAME -rewrite -postgres postgres://postgres@127.0.0.1:5432/postgres
//
// Scripts whose names start with mangrove_ test what PostgreSQL lacks, and are recorded without -postgres.
//
// A script is a datadriven file with these commands. Each takes conn=NAME to use another connection,
// which is opened when first named.
//
//	sql      runs each statement of its input by itself
//	query    sends its whole input as one simple query
//	copy     runs the COPY FROM STDIN on its first line, with the other lines as data; with the
//	         argument escaped they are joined without line ends and read as a Go string
//	block    starts a statement and returns once it waits for a lock
//	wait     returns the result of that statement
//	cancel   sends a cancel request
//	wire     sends extended-protocol messages, one a line, and shows every answer: see Conn.Wire
//	connect  opens a connection; user, password, database and settings are its arguments
//	close    drops a connection without saying goodbye
//
// Arguments change what is shown: sort orders the rows, types adds each column's type OID and modifier,
// verbose adds the other fields of an error, code leaves only its SQLSTATE, and quiet shows nothing but errors.
package sqltest
