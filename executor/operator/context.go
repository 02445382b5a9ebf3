package operator

import (
	"context"

	"mangrove/executor/eval"
	"mangrove/executor/spill"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// tickInterval is how many rows are handled between two checks for cancellation.
const tickInterval = 256

// Context is what a statement runs in. A session keeps one for its lifetime and sets the fields
// before each run. One goroutine uses it at a time.
type Context struct {
	Txn *txncoord.Txn
	// View is nil to read from the statement's own snapshot.
	View    *txncoord.View
	Gateway *txncoord.Gateway
	Catalog *schema.Catalog
	// Call carries the settings and the cancellation.
	Call      *builtin.Context
	Budget    *spill.Budget
	NextValue eval.NextValue
	Virtual   VirtualSource
	// User is the current role. An error's detail shows no column that it may not read. Zero hides nothing.
	User schema.OID
	// Constraints is what SET CONSTRAINTS has said. A savepoint keeps a copy.
	Constraints ConstraintModes

	ticks      uint32
	statement  uint64 // counts the statements that began
	roundTrips int64
	virtual    map[*schema.Table]VirtualTable
	// unlockedBytes is the size of the rows that have been read for locking since the last lock.
	unlockedBytes int
	arena         arena
	scratch       []byte

	tables   map[schema.OID]*table
	tablesOf *schema.Catalog
	pending  pendingWrites
	// lockedAhead has the results of locks that were taken before they were needed. Writing a key drops its result.
	lockedAhead map[partitionKey]*txncoord.Lock
	// Foreign keys' actions run first, then the statement's checks. Deferred ones wait for the commit.
	actions, checks, deferred eventQueue
}

// VirtualSource opens a virtual table or a sequence for one statement.
type VirtualSource func(c *builtin.Context, t *schema.Table) (VirtualTable, error)

// VirtualTable computes rows, with all their columns. The caller must not change them.
type VirtualTable interface {
	Rows() ([][]types.Value, error)
	// Lookup returns the rows in which the column at a position equals key, which is not NULL.
	Lookup(column int, key types.Value) ([][]types.Value, error)
}

// begin starts a statement, and forgets whatever a failed one left.
func (c *Context) begin() {
	c.statement++
	c.virtual = nil
	c.arena.chunkSize = 0
	if c.tablesOf != c.Catalog {
		c.tables, c.tablesOf = nil, c.Catalog
	}
	c.discardWrites()
}

func (c *Context) ctx() context.Context {
	if c.Call.Ctx == nil {
		return context.Background()
	}
	return c.Call.Ctx
}

func (c *Context) tick() error {
	if c.ticks++; c.ticks%tickInterval != 0 {
		return nil
	}
	return c.Call.Err()
}

// keep moves what has been built in the scratch buffer to bytes that are never overwritten.
func (c *Context) keep(built []byte) []byte {
	if cap(built) <= maxChunkSize {
		c.scratch = built[:0]
	}
	return c.arena.join(built, nil)
}
