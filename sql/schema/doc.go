// Package schema describes what a cluster holds: databases, namespaces, relations, types and roles.
//
// A Catalog is an immutable snapshot of all descriptors, and a descriptor in a Catalog is never
// changed. DDL clones one, edits the clone and derives a new Catalog, which costs time in proportion
// to the change. A descriptor that did not change keeps its address, so pointer equality says that
// a plan is still good.
//
// Invariants:
//
//   - A partition has its parent's columns, with the same ids and in the same order, and its own
//     copy of each of the parent's indexes and constraints.
//   - Stored SQL (Expr) means the same under any search path that starts with pg_catalog. DDL
//     rewrites it when something that it names is renamed.
package schema
