package catalog

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// Cache is a node's view of the committed catalog. It is safe for concurrent use.
type Cache struct {
	gateway *txncoord.Gateway
	builtin *schema.Catalog

	refreshing sync.Mutex
	latest     atomic.Pointer[snapshot]

	oids   oidBlock
	blocks sync.Map // a sequence's counter to its *block
}

type snapshot struct {
	version uint64 // of the mirror
	catalog *schema.Catalog
}

// Open returns a node's Cache, founding the catalog if no node has. builtin is given to
// schema.NewCatalog. verifier, if not empty, becomes a new cluster's password for postgres.
func Open(ctx context.Context, gateway *txncoord.Gateway, builtin []*schema.Table, verifier string) (*Cache, error) {
	c := &Cache{gateway: gateway, builtin: schema.NewCatalog(builtin...)}
	c.latest.Store(&snapshot{catalog: c.builtin})
	if err := c.bootstrap(ctx, verifier); err != nil {
		return nil, err
	}
	return c, nil
}

// Gateway returns the gateway that c reads through.
func (c *Cache) Gateway() *txncoord.Gateway { return c.gateway }

// Current returns a Catalog with all DDL that has been acknowledged to any client. While nothing
// changes it returns the same pointer, for two atomic loads.
func (c *Cache) Current(ctx context.Context) (*schema.Catalog, error) {
	version, err := c.gateway.CatalogVersion(ctx)
	if err != nil {
		return nil, err
	}
	if s := c.latest.Load(); s.version >= version {
		return s.catalog, nil
	}
	return c.refresh()
}

// Sync returns a Catalog with all DDL that has committed, acknowledged or not.
func (c *Cache) Sync(ctx context.Context) (*schema.Catalog, error) {
	if err := c.gateway.SyncCatalog(ctx); err != nil {
		return nil, err
	}
	return c.Current(ctx)
}

func (c *Cache) refresh() (*schema.Catalog, error) {
	c.refreshing.Lock()
	defer c.refreshing.Unlock()
	old := c.latest.Load()
	rows, version, full := c.gateway.CatalogChanges(old.version)
	next := old.catalog
	if full {
		next = c.builtin
		c.blocks.Range(func(_, b any) bool { b.(*block).invalidate(); return true })
	}
	var descriptors []kv.Row
	for _, row := range rows {
		if row.Key[0] == keyEpoch {
			c.invalidateBlock(keyOID(row.Key))
		} else {
			descriptors = append(descriptors, row)
		}
	}
	if len(descriptors) > 0 {
		var err error
		if next, err = applyRows(next, descriptors); err != nil {
			return nil, pgerr.New(pgerr.DataCorrupted, "cannot read the catalog: %v", err)
		}
		c.forgetRetiredBlocks(old.catalog, next, descriptors)
	}
	c.latest.Store(&snapshot{version, next})
	return next, nil
}

func keyOID(key []byte) schema.OID { return binary.BigEndian.Uint32(key[1:]) }

// applyRows derives a Catalog from changed rows. A row can name a type that a later one defines, so
// those that miss a type wait for another pass. DDL rewrites every user of a type that it changes.
func applyRows(base *schema.Catalog, rows []kv.Row) (*schema.Catalog, error) {
	b := base.Edit()
	newest := make(map[string][]byte, len(rows))
	for _, row := range rows {
		newest[string(row.Key)] = row.Value
		if row.Key[0] == keyType {
			b.Delete(keyOID(row.Key)) // or its users could be linked to the old version
		}
	}
	var pending, statistics []kv.Row
	for key, value := range newest {
		if row := (kv.Row{Key: []byte(key), Value: value}); key[0] == keyStatistics {
			statistics = append(statistics, row)
		} else {
			pending = append(pending, row)
		}
	}
	slices.SortFunc(pending, func(a, b kv.Row) int { return int(b.Key[0]) - int(a.Key[0]) }) // types first
	for len(pending) > 0 {
		var waiting []kv.Row
		for _, row := range pending {
			err := applyRow(b, row)
			if _, wait := errors.AsType[missingTypeError](err); wait && len(waiting)+1 < len(pending) {
				waiting = append(waiting, row)
			} else if err != nil {
				return nil, err
			}
		}
		pending = waiting
	}
	for _, row := range statistics {
		// Statistics outlive the types of dropped columns, and a plan can do without them.
		s := new(schema.Statistics)
		if row.Value == nil || decode(row.Value, s, b.Catalog().TypeByOID) != nil {
			s = nil
		}
		b.SetStatistics(keyOID(row.Key), s)
	}
	return b.Catalog(), nil
}

func applyRow(b schema.Builder, row kv.Row) error {
	var o schema.Object
	switch row.Key[0] {
	case keyDatabase:
		o = new(schema.Database)
	case keyNamespace:
		o = new(schema.Namespace)
	case keyRole:
		o = new(schema.Role)
	case keyTable:
		o = new(schema.Table)
	case keyType:
		o = new(schema.Type)
	default:
		return errors.New("a row of unknown kind was written by a newer version")
	}
	if row.Value == nil {
		b.Delete(keyOID(row.Key))
		return nil
	}
	if err := decode(row.Value, o, b.Catalog().TypeByOID); err != nil {
		return err
	}
	b.Put(o)
	return nil
}
