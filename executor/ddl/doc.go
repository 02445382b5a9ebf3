// Package ddl runs the statements that define things: CREATE, ALTER, DROP, TRUNCATE, GRANT and their
// relatives, with LOCK, VACUUM and ANALYZE.
//
// A statement runs inside the user's transaction, in three steps:
//
//  1. Edit. It changes clones of descriptors over one snapshot of the catalog, and touches no storage.
//     Each change notes the locks that it needs: on the object, on what the object refers to, on the
//     names that it takes, and on the kv partitions whose writers it has to keep out.
//  2. Lock. It takes those locks in one request and brings the catalog up to date. If the catalog has
//     changed, it forgets its edits and makes them again, keeping the locks. Once a round needs no new
//     lock, everything that the edits rest on is locked and current.
//  3. Settle. It compares each table's old and new descriptors and makes the rows agree: it builds,
//     rewrites, checks and drops, as of a fresh view. It then raises the partitions' schema version,
//     which turns away operations that were planned before the change, and writes the descriptors.
//
// Objects are locked in row modes: ForKeyShare keeps one from being dropped or renamed, ForNoKeyUpdate
// allows a change that those who refer to it need not notice, and ForUpdate allows any change.
package ddl
