package executor

import "sync"

const (
	maxCachedBytes  = 64 << 10
	generationBytes = 24 << 20
)

// statementCache keeps the statements in recent use. When the young generation is full it becomes the
// old one, from which a statement returns by being used. So a hit changes nothing as a rule.
type statementCache struct {
	mu         sync.RWMutex
	young, old map[string]*statement
	bytes      int
}

func (c *statementCache) get(key []byte) *statement {
	c.mu.RLock()
	st, young := c.young[string(key)]
	if !young {
		st = c.old[string(key)]
	}
	c.mu.RUnlock()
	if st != nil && !young {
		c.put(key, st)
	}
	return st
}

func (c *statementCache) put(key []byte, st *statement) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Trees and plans are not measured. They grow with the text, by about this much.
	size := 8<<10 + 100*len(key)
	if c.bytes += size; c.young == nil || c.bytes > generationBytes {
		c.young, c.old, c.bytes = map[string]*statement{}, c.young, size
	}
	c.young[string(key)] = st
}
