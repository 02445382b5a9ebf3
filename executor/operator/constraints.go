package operator

import (
	"maps"
	"slices"

	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// ConstraintModes is what SET CONSTRAINTS has said in a transaction. A copy is unaffected by later changes.
type ConstraintModes struct {
	all, allDeferred bool
	named            map[schema.OID]bool
}

// SetConstraints defers some deferrable constraints, or all of them if oids is nil, or makes them
// immediate and checks what they have let through so far.
func (c *Context) SetConstraints(oids []schema.OID, deferred bool) error {
	modes := &c.Constraints
	if oids == nil {
		*modes = ConstraintModes{all: true, allDeferred: deferred}
	} else {
		named := map[schema.OID]bool{}
		maps.Copy(named, modes.named)
		for _, oid := range oids {
			named[oid] = deferred
		}
		modes.named = named
	}
	if deferred {
		return nil
	}
	// The events stay in the queue, in case this command is rolled back to a savepoint.
	return c.checkDeferred(func(k *schema.Constraint) bool { return !c.defers(k) })
}

// CheckDeferred checks the constraints that were put off. Call it before the commit.
func (c *Context) CheckDeferred() error { return c.checkDeferred(nil) }

// EndTransaction forgets the deferred checks and what SET CONSTRAINTS said.
func (c *Context) EndTransaction() {
	c.Constraints = ConstraintModes{}
	c.deferred.reset()
	c.discardWrites()
}

func (c *Context) checkDeferred(due func(*schema.Constraint) bool) error {
	if c.deferred.tape == nil {
		return nil
	}
	c.begin()
	return c.handleEvents(&c.deferred, due)
}

func (c *Context) defers(k *schema.Constraint) bool {
	if !k.Deferrable {
		return false
	}
	modes := &c.Constraints
	for named := k; named != nil && len(modes.named) > 0; _, named = c.Catalog.Constraint(named.Parent) {
		if deferred, ok := modes.named[named.OID]; ok {
			return deferred
		}
	}
	if modes.all {
		return modes.allDeferred
	}
	return k.InitiallyDeferred
}

func (c *Context) queueFor(k *schema.Constraint) *eventQueue {
	if c.defers(k) {
		return &c.deferred
	}
	return &c.checks
}

// enforceConstraints runs the statement's foreign key actions, and those that they cause, and then
// its checks.
func (c *Context) enforceConstraints() error {
	if err := c.handleEvents(&c.actions, nil); err != nil {
		return err
	}
	return c.handleEvents(&c.checks, nil)
}

// handleEvents goes on until it has also handled the events that are added meanwhile.
func (c *Context) handleEvents(queue *eventQueue, due func(*schema.Constraint) bool) error {
	if queue.tape == nil {
		return nil
	}
	for reader := queue.tape.Reader(); ; {
		batches, err := readEvents(&reader)
		if err != nil || len(batches) == 0 {
			return err
		}
		for _, batch := range batches {
			if err := c.handleBatch(batch, due); err != nil {
				return err
			}
			if err := c.flush(); err != nil {
				return err
			}
		}
		if err := c.Call.Err(); err != nil {
			return err
		}
	}
}

func (c *Context) handleBatch(batch eventBatch, due func(*schema.Constraint) bool) error {
	descriptor := c.Catalog.Table(batch.table)
	if descriptor == nil {
		return nil
	}
	t, err := c.writable(c.open(descriptor))
	if err != nil {
		return err
	}
	meant := func(k *schema.Constraint) bool {
		return k != nil && k.OID == batch.constraint && (due == nil || due(k))
	}
	switch batch.kind {
	case uniqueWritten:
		if i := slices.IndexFunc(t.indexes, func(x *index) bool { return meant(x.constraint) }); i >= 0 {
			return c.checkUnique(t.indexes[i], batch.events)
		}
	case childWritten:
		if i := slices.IndexFunc(t.references, func(fk *foreignKey) bool { return meant(fk.Constraint) }); i >= 0 {
			return c.checkParents(t.references[i], batch.events)
		}
	default:
		if i := slices.IndexFunc(t.referenced, func(fk *foreignKey) bool { return meant(fk.Constraint) }); i >= 0 {
			return c.applyAction(t.referenced[i], descriptor, batch.kind, batch.events)
		}
	}
	return nil
}

// checkUnique looks for duplicates in a deferrable index, whose entries never collide. Two
// transactions that wrote the same values meet at a lock on those values, and the second sees the first.
func (c *Context) checkUnique(x *index, events [][]types.Value) error {
	var reader rowReader
	leaf := newLeafReader(x.table.Table, x.Index, nil)
	locks := make([]txncoord.Lock, len(events))
	for i, values := range events {
		key := x.entries.AppendColumns(nil, x.ID, values)
		locks[i] = txncoord.Lock{Target: leaf.target, Key: key, Mode: kv.ForUpdate, Absent: true}
		reader.addPrefix(c, leaf, i, key[len(leaf.prefix):]).Limit = 2
	}
	if err := c.lock(locks); err != nil {
		return err
	}
	last := -1
	return c.readFresh(&reader, func(from *readOrigin, _, _ []byte) error {
		if from.owner == last {
			return c.errDuplicate(x, events[last])
		}
		last = from.owner
		return nil
	})
}
