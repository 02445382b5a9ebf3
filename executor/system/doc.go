// Package system provides the relations that are computed instead of stored, and the functions that
// need the catalog, the session or the cluster. Importing it registers those functions.
//
// The files in definitions give each relation of pg_catalog, information_schema and mangrove its
// name, OID and columns; those of the first two are PostgreSQL 15's. A source computes a relation's
// rows. A relation without a source stands for a feature that Mangrove lacks, and is empty. A
// statistic that Mangrove does not keep is NULL, never zero.
//
// Rows that follow from a schema.Catalog alone are computed once for each snapshot and shared, so
// nobody may change them.
package system
