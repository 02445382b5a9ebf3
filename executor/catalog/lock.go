package catalog

import (
	"context"

	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// DependOn makes a serializable transaction that writes fail if an object changes before it commits.
func DependOn(ctx context.Context, txn *txncoord.Txn, o schema.Object) error {
	return txn.Depend(ctx, txncoord.CatalogPartition, objectKey(o))
}

// ObjectLock returns the lock that guards an object's descriptor and statistics, in a row mode.
func ObjectLock(oid schema.OID, mode kv.Mode) txncoord.Lock {
	return txncoord.Lock{Target: descriptors, Key: oidKey(keyLock, oid), Mode: mode, Absent: true}
}

// NameLock returns the lock that whoever takes a name holds. The scope is the OID of the
// namespace or database that holds the name, or any other number for a kind of shared name.
func NameLock(scope schema.OID, name string) txncoord.Lock {
	key := append(oidKey(keyName, scope), name...)
	return txncoord.Lock{Target: descriptors, Key: key, Mode: kv.ForUpdate, Absent: true}
}
