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
// that follows cannot meet one. That lock is also the whole work for an update on the primary key.
//
// Otherwise it first looks in the snapshot. A row found there needs no lock for DO NOTHING. For
// DO UPDATE the row is locked and its entry is not: writers take the two in that order, and the
// opposite order would deadlock with them.
type upsert struct {
	*modifier
	conflict *plan.OnConflict
	set      []assignment
	where    eval.Expr

	arbiters map[*table][]*index
	keys     []arbiterKey
	reader   fetcher
	leaf     leafReader
	locks    [1]txncoord.Lock
	existing []types.Value
}

type arbiterKey struct {
	index *index
	key   []byte
}

func (q *Query) newUpsert(node *plan.OnConflict, m *modifier) *upsert {
	u := &upsert{
		modifier: m, conflict: node, set: compileAssignments(q.frame, node.Set), where: q.frame.Condition(node.Where),
		arbiters: map[*table][]*index{}, existing: make([]types.Value, len(m.row)),
	}
	q.releases = append(q.releases, func() {
		clear(u.arbiters)
		clear(u.existing)
		u.locks = [1]txncoord.Lock{}
	})
	return u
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

// insert takes the row that has been proposed for a leaf.
func (u *upsert) insert(leaf *table) error {
	arbiters, err := u.arbitersOf(leaf)
	if err != nil {
		return err
	}
	u.keys = u.keys[:0]
	for _, x := range arbiters {
		if key, err := u.q.c.uniqueKey(x, u.row); err != nil {
			return err
		} else if key != nil {
			u.keys = append(u.keys, arbiterKey{x, key})
		}
	}
	for _, probe := range [...]func(*upsert, *table, arbiterKey) (bool, error){(*upsert).probeSnapshot, (*upsert).probeLocked} {
		for _, k := range u.keys {
			if settled, err := probe(u, leaf, k); settled || err != nil {
				return err
			}
		}
	}
	return u.modifier.insert(leaf)
}

func (u *upsert) probeSnapshot(leaf *table, k arbiterKey) (settled bool, err error) {
	if u.conflict.Set != nil && k.index == leaf.primary {
		return false, nil
	}
	defer u.reader.reset()
	var entry []byte
	found := false
	u.leaf.target = leaf.target
	u.reader.add(&u.leaf, 0, k.key, nil)
	err = u.reader.each(u.q.c, u.q.c.View, func(_ *readOrigin, _, value []byte) error {
		entry, found = value, true
		return nil
	})
	if err != nil || !found || u.conflict.Set == nil {
		return found, err
	}
	return u.updateOwner(leaf, k, entry)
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

func (u *upsert) lock(leaf *table, key []byte, absent bool) (*txncoord.Lock, error) {
	u.locks[0] = txncoord.Lock{Target: leaf.target, Key: key, Mode: max(u.conflict.Mode, kv.ForNoKeyUpdate), Absent: absent, Write: true}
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
	return u.replace(leaf, lock.Key, u.existing, leaf)
}
