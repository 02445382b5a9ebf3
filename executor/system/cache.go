package system

import (
	"fmt"
	"slices"
	"sync"

	"mangrove/sql/schema"
)

// The cache keeps the catalogs that were used last, and forgets all of one that has too many entries.
const (
	cachedCatalogs    = 4
	entriesPerCatalog = 512
)

// rowCache is keyed by Catalog.Version, which no two catalogs of a process share.
type rowCache struct {
	mu       sync.Mutex
	catalogs []catalogRows // most recently used first
}

type catalogRows struct {
	version uint64
	entries map[cacheKey]*cachedRows
}

type cacheKey struct {
	database, relation schema.OID
	viewer             string
}

var cache rowCache

func newCachedRows() *cachedRows {
	return &cachedRows{indexes: map[int]map[uint64][]row{}, tables: map[tableKey][]row{}}
}

func (c *rowCache) entry(v *viewer, s *source, relation schema.OID) *cachedRows {
	key := cacheKey{database: v.Database, relation: relation}
	switch s.lifetime {
	case perStatement:
		return newCachedRows()
	case perViewer:
		e := v.Env
		key.viewer = fmt.Sprint(v.user, v.Path, v.Temp, e.Zone.Name(), e.DateStyle, e.IntervalStyle, e.ExtraFloatDigits, e.ByteaEscape)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	entries := c.touch(v.Catalog.Version)
	if entries[key] == nil {
		if len(entries) >= entriesPerCatalog {
			clear(entries)
		}
		entries[key] = newCachedRows()
	}
	return entries[key]
}

func (c *rowCache) touch(version uint64) map[cacheKey]*cachedRows {
	at := slices.IndexFunc(c.catalogs, func(r catalogRows) bool { return r.version == version })
	if at < 0 {
		at = min(len(c.catalogs), cachedCatalogs-1)
		c.catalogs = append(c.catalogs[:at], catalogRows{version, map[cacheKey]*cachedRows{}})
	}
	used := c.catalogs[at]
	copy(c.catalogs[1:], c.catalogs[:at])
	c.catalogs[0] = used
	return used.entries
}

// cachedRows holds what has been computed of one relation.
type cachedRows struct {
	mu       sync.Mutex
	complete bool
	rows     []row
	indexes  map[int]map[uint64][]row // by column, then by the hash of its value
	tables   map[tableKey][]row
}

func (c *cachedRows) all(v *viewer, s *source, relation *schema.Table) (_ []row, err error) {
	if !c.complete {
		c.rows, err = s.compute(v, relation)
		c.complete = err == nil
	}
	return c.rows, err
}

func (c *cachedRows) index(v *viewer, s *source, relation *schema.Table, column int) (map[uint64][]row, error) {
	if index, ok := c.indexes[column]; ok {
		return index, nil
	}
	rows, err := c.all(v, s, relation)
	if err != nil {
		return nil, err
	}
	index := map[uint64][]row{}
	for _, r := range rows {
		if !r[column].IsNull() {
			hash := relation.Columns[column].Type.Hash(0, r[column])
			index[hash] = append(index[hash], r)
		}
	}
	c.indexes[column] = index
	return index, nil
}

func (c *cachedRows) ofTable(v *viewer, s *source, relation *schema.Table, key tableKey) []row {
	rows, ok := c.tables[key]
	if !ok {
		if rows = s.computeFor(v, relation, key); rows != nil {
			c.tables[key] = rows
		}
	}
	return rows
}
