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
	return &cachedRows{indexes: map[int]map[uint64][]row{}, tables: map[schema.OID][]row{}}
}

func (c *rowCache) entry(v *viewer, s *source, relation schema.OID) *cachedRows {
	key := cacheKey{database: v.Database, relation: relation}
	switch s.lifetime {
	case perScan:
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
