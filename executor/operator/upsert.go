package operator

import (
	"bytes"
	"slices"

	"mangrove/executor/eval"
	"mangrove/kv"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// upsert is ON CONFLICT. It locks each arbiter's key whether or not there is a row, so the insert
// that follows cannot meet one. DO NOTHING keeps that lock only where there is none.
//
// DO UPDATE on a secondary index first looks in the snapshot, and if the entry is there locks just
// its row. Writers take a row before its entries, and the opposite order would deadlock with them.
type upsert struct {
	*modifier
	conflict *plan.OnConflict
	set      []assignment
	where    eval.Expr

	arbiters map[*table][]*index
	proposed []proposal
	rows     []types.Value // of the proposals, end to end
	keys     []arbiterKey
	bytes    int
	reader   fetcher
	ahead    []txncoord.Lock
	locks    [1]txncoord.Lock
	existing []types.Value
}

// proposal is a row that waits for its turn. Its keys are upsert.keys[first:last].
type proposal struct {
	leaf        *table
	first, last int
}

type arbiterKey struct {
	index *index
	key   []byte
	// seen says that the snapshot has the key, with this value.
	seen  bool
	value []byte
}

type partitionKey struct {
	partition kv.PartitionID
	key       string
}

func keyOf(t *table, key []byte) partitionKey {
	return partitionKey{t.target.Partition, types.NewBytes(key).Text()}
}

func (q *Query) buildUpsert(node *plan.Insert, m *modifier, values []eval.Expr) runner {
	conflict := node.OnConflict
	u := &upsert{
		modifier: m, conflict: conflict, set: compileAssignments(q.frame, conflict.Set), where: q.frame.Condition(conflict.Where),
		arbiters: map[*table][]*index{}, existing: make([]types.Value, len(m.row)),
	}
	input := q.buildInput(node.Input, false, func() error {
		leaf, err := m.propose(values)
		if err != nil {
			return err
		}
		return u.add(leaf)
	})
	return func() error {
		defer u.release()
		if err := input(); err != nil {
			return err
		}
		return u.flush()
	}
}

func (u *upsert) release() {
	u.reset()
	clear(u.arbiters)
	clear(u.existing)
	u.locks = [1]txncoord.Lock{}
}

func (u *upsert) reset() {
	u.proposed, u.rows, u.keys, u.ahead, u.bytes = emptied(u.proposed), emptied(u.rows), emptied(u.keys), emptied(u.ahead), 0
	u.q.c.lockedAhead = nil
}

func (u *upsert) arbitersOf(leaf *table) ([]*index, error) {
	if arbiters, ok := u.arbiters[leaf]; ok {
		return arbiters, nil
	}
	arbiters := slices.DeleteFunc(append([]*index{leaf.primary}, leaf.indexes...), func(x *index) bool {
		if x == nil || !x.Unique {
			return true
		}
		for _, named := range u.conflict.Arbiters {
			if part := partOf(u.q.catalog, u.node.Row.Table, named, leaf.Table); part != nil && part.OID == x.OID {
				return false
			}
		}
		return len(u.conflict.Arbiters) > 0
	})
	for _, x := range arbiters {
		if x.Deferrable {
			return nil, u.q.c.violation(pgerr.ObjectNotInPrerequisiteState, leaf.Table, x.Name,
				"ON CONFLICT does not support deferrable unique constraints/exclusion constraints as arbiters")
		}
	}
	u.arbiters[leaf] = arbiters
	return arbiters, nil
}

// uniqueKey returns the key that a row has in a unique index, or nil if it can conflict with none.
func (c *Context) uniqueKey(x *index, row []types.Value) ([]byte, error) {
	if ok, err := x.evaluate(row); !ok || !x.entries.Collides(x.values) {
		return nil, err
	}
	return c.keep(x.entries.AppendColumns(c.scratch, x.ID, x.values)), nil
}

// add takes the row that has been proposed for a leaf.
func (u *upsert) add(leaf *table) error {
	arbiters, err := u.arbitersOf(leaf)
	if err != nil {
		return err
	}
	first := len(u.keys)
	for _, x := range arbiters {
		if key, err := u.q.c.uniqueKey(x, u.row); err != nil {
			return err
		} else if key != nil {
			u.keys = append(u.keys, arbiterKey{index: x, key: key})
		}
	}
	u.proposed, u.rows = append(u.proposed, proposal{leaf, first, len(u.keys)}), append(u.rows, u.row...)
	for _, v := range u.row {
		u.bytes += v.Size()
	}
	if len(u.proposed) < lockBatchRows && u.bytes < lockBatchBytes {
		return nil
	}
	return u.flush()
}

func (u *upsert) flush() error {
	if err := u.readSnapshot(); err != nil {
		return err
	}
	if len(u.proposed) > 1 {
		if err := u.lockAhead(); err != nil {
			return err
		}
	}
	for i, p := range u.proposed {
		copy(u.row, u.rows[i*len(u.row):])
		if err := u.settle(p.leaf, u.keys[p.first:p.last]); err != nil {
			return err
		}
	}
	u.reset()
	return nil
}

func (u *upsert) readSnapshot() error {
	defer u.reader.reset()
	for i, k := range u.keys {
		if leaf := k.index.table; u.conflict.Set != nil && k.index != leaf.primary {
			u.reader.add(&leafReader{target: leaf.target}, i, k.key, nil)
		}
	}
	return u.reader.each(u.q.c, u.q.c.View, func(from *readOrigin, _, value []byte) error {
		u.keys[from.owner].seen, u.keys[from.owner].value = true, value
		return nil
	})
}

// lockAhead takes in one call the locks that settle will most likely ask for one by one.
func (u *upsert) lockAhead() error {
	c := u.q.c
	for _, p := range u.proposed {
		keys := u.keys[p.first:p.last]
		switch i := slices.IndexFunc(keys, func(k arbiterKey) bool { return k.seen }); {
		case i < 0:
			for _, k := range keys {
				u.ahead = append(u.ahead, u.request(p.leaf, k.key, true))
			}
		default:
			rowKey, err := keys[i].index.entries.AppendRowKey(c.scratch, keys[i].key, keys[i].value)
			if err != nil {
				return err
			}
			u.ahead = append(u.ahead, u.request(p.leaf, c.keep(rowKey), false))
		}
	}
	if err := c.lock(u.ahead); err != nil {
		return err
	}
	c.lockedAhead = make(map[partitionKey]*txncoord.Lock, len(u.ahead))
	for i := range u.ahead {
		if lock := &u.ahead[i]; lock.Found || lock.Absent {
			c.lockedAhead[partitionKey{lock.Partition, types.NewBytes(lock.Key).Text()}] = lock
		}
	}
	return nil
}

// settle inserts u.row, or deals with its conflict.
func (u *upsert) settle(leaf *table, keys []arbiterKey) error {
	for _, k := range keys {
		if !k.seen {
			continue
		}
		if settled, err := u.updateOwner(leaf, k, k.value); settled || err != nil {
			return err
		}
	}
	for _, k := range keys {
		if settled, err := u.probeLocked(leaf, k); settled || err != nil {
			return err
		}
	}
	u.q.slots[u.conflict.Updated] = types.False
	return u.insert(leaf)
}

func (u *upsert) probeLocked(leaf *table, k arbiterKey) (settled bool, err error) {
	lock, err := u.lock(leaf, k.key, true)
	switch {
	case err != nil || !lock.Found || u.conflict.Set == nil:
		return lock.Found, err
	case k.index != leaf.primary:
		return u.updateOwner(leaf, k, lock.Value)
	}
	if err := leaf.decoder.Decode(lock.Key, lock.Value, u.existing); err != nil {
		return false, err
	}
	return true, u.updateExisting(leaf, lock)
}

func (u *upsert) request(leaf *table, key []byte, absent bool) txncoord.Lock {
	return txncoord.Lock{
		Target: leaf.target, Key: key, Mode: max(u.conflict.Mode, kv.ForNoKeyUpdate), Write: true,
		Absent: absent, Probe: u.conflict.Set == nil,
	}
}

func (u *upsert) lock(leaf *table, key []byte, absent bool) (*txncoord.Lock, error) {
	if lock := u.q.c.lockedAhead[keyOf(leaf, key)]; lock != nil {
		return lock, nil
	}
	u.locks[0] = u.request(leaf, key, absent)
	return &u.locks[0], u.q.c.lock(u.locks[:])
}

// updateOwner locks the row that an entry stood for, and updates it if it still has the key.
func (u *upsert) updateOwner(leaf *table, k arbiterKey, entry []byte) (settled bool, err error) {
	c := u.q.c
	rowKey, err := k.index.entries.AppendRowKey(c.scratch, k.key, entry)
	if err != nil {
		return false, err
	}
	lock, err := u.lock(leaf, c.keep(rowKey), false)
	if err != nil || !lock.Found {
		return false, err
	}
	if err := leaf.decoder.Decode(lock.Key, lock.Value, u.existing); err != nil {
		return false, err
	}
	if key, err := c.uniqueKey(k.index, u.existing); err != nil || !bytes.Equal(key, k.key) {
		return false, err
	}
	return true, u.updateExisting(leaf, lock)
}

func (u *upsert) updateExisting(leaf *table, lock *txncoord.Lock) error {
	if lock.Own {
		return pgerr.New(pgerr.CardinalityViolation, "ON CONFLICT DO UPDATE command cannot affect row a second time").
			WithHint("Ensure that no rows proposed for insertion within the same command have duplicate constrained values.")
	}
	u.q.loadRelation(&u.conflict.Existing, leaf.OID, u.existing)
	u.q.loadRelation(&u.conflict.Excluded, leaf.OID, u.row)
	if ok, err := u.where.Holds(); !ok {
		return err
	}
	to, err := u.revise(u.existing, u.set)
	if err != nil {
		return err
	}
	if to != leaf {
		return pgerr.New(pgerr.FeatureNotSupported, "invalid ON UPDATE specification").
			WithDetail("The result tuple would appear in a different partition than the original tuple.")
	}
	u.q.slots[u.conflict.Updated] = types.True
	return u.replace(leaf, lock.Key, u.existing, leaf)
}
