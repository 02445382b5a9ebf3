// Package catalog stores descriptors, caches them on each node, and hands out OIDs and the values of
// sequences.
//
// A descriptor is a row of txncoord.CatalogPartition, which every node mirrors. The Cache turns the
// mirror's changes into schema.Catalog snapshots, and an Overlay adds what one transaction has changed
// but not committed. Names have no rows: DDL keeps them unique by locking keys that are never written.
//
// Counters are rows of txncoord.CounterPartition. A node takes values from them in blocks, in
// transactions of its own, so a value is never handed out twice and never given back by a rollback.
package catalog
