package operator

import (
	"slices"

	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// applyAction does what a foreign key asks for when rows of the leaf table parent lose their keys.
func (c *Context) applyAction(fk *foreignKey, parent *schema.Table, kind eventKind, events [][]types.Value) error {
	references, err := c.distinctReferences(fk, events, false)
	if err != nil {
		return err
	}
	action := fk.action(kind)
	switch {
	case action == schema.Cascade && kind == parentDeleted:
		return c.eachChild(fk, references, kv.ForUpdate, func(_ *reference, leaf *table, key []byte, row []types.Value) error {
			return c.deleteRow(leaf, key, row)
		})
	case action == schema.Cascade || action == schema.SetNull:
		return c.repointChildren(fk, kind, references)
	case action == schema.SetDefault:
		// A default that is the lost key itself changes nothing, and is caught below.
		if err := c.repointChildren(fk, kind, references); err != nil {
			return err
		}
	}
	return c.eachChild(fk, references, kv.ForKeyShare, func(r *reference, _ *table, _ []byte, _ []types.Value) error {
		if action != schema.Restrict {
			// Another row may have taken over the key.
			if orphans, err := c.withoutParents(fk, []reference{*r}); err != nil {
				return err
			} else if len(orphans) == 0 {
				return errSkipRead
			}
		}
		return c.errStillReferenced(fk, parent, r.values)
	})
}

// repointChildren gives the referencing columns their parent's new key, NULL or their defaults.
func (c *Context) repointChildren(fk *foreignKey, kind eventKind, references []reference) error {
	root, err := c.writable(c.open(fk.child))
	if err != nil {
		return err
	}
	row := make([]types.Value, len(root.Columns))
	return c.eachChild(fk, references, fk.updateMode(), func(r *reference, leaf *table, key []byte, old []types.Value) (err error) {
		copy(row, old)
		for i, ordinal := range fk.childColumns {
			switch action := fk.action(kind); {
			case kind == parentDeleted && len(fk.DeleteColumns) > 0 && !slices.Contains(fk.DeleteColumns, fk.Columns[i]):
			case action == schema.SetNull:
				row[ordinal] = types.Null
			case action == schema.SetDefault:
				row[ordinal], err = root.defaults[ordinal].Eval()
			default:
				row[ordinal], err = c.childValue(fk, i, r.event[len(fk.Columns)+i])
			}
			if err != nil {
				return err
			}
		}
		if err := root.checkDomains(row); err != nil {
			return err
		}
		to, err := c.admit(root, row)
		if err != nil {
			return err
		}
		return c.updateRow(leaf, key, old, to, row)
	})
}

// updateMode returns the lock that changing the referencing columns takes.
func (fk *foreignKey) updateMode() kv.Mode {
	for _, x := range fk.child.Indexes {
		if x.Unique && slices.ContainsFunc(x.Keys, func(k schema.IndexKey) bool { return slices.Contains(fk.Columns, k.Column) }) {
			return kv.ForUpdate
		}
	}
	return kv.ForNoKeyUpdate
}

// childValue converts a value of the parent's column i as an assignment would.
func (c *Context) childValue(fk *foreignKey, i int, v types.Value) (_ types.Value, err error) {
	column := fk.child.Columns[fk.childColumns[i]]
	base := column.Type.Base()
	switch {
	case v.IsNull():
		return v, nil
	case fk.toChild[i] != nil:
		v, err = fk.toChild[i](c.Call.Env, v)
	case base.IsInteger():
		v, err = base.CheckInt(v.Int())
	}
	if err != nil {
		return v, err
	}
	return base.Coerce(v, column.Type.BaseTypmod(column.Typmod), false)
}

// childVisitor takes a locked row that has a reference. errSkipRead skips the reference's other rows.
type childVisitor func(r *reference, leaf *table, key []byte, row []types.Value) error

// childSearch finds the rows that have any of some references.
type childSearch struct {
	c          *Context
	fk         *foreignKey
	references []reference
	numbers    map[string]int // of the references that are still wanted, by key
	visit      childVisitor
	locker     locker
	row        []types.Value
}

// eachChild locks and visits the rows that have one of the references, as of now.
func (c *Context) eachChild(fk *foreignKey, references []reference, mode kv.Mode, visit childVisitor) error {
	if len(references) == 0 {
		return nil
	}
	s := &childSearch{
		c: c, fk: fk, references: references, numbers: map[string]int{}, visit: visit,
		locker: locker{root: fk.child, mode: mode, write: mode != kv.ForKeyShare, follow: true, unseen: true},
		row:    make([]types.Value, len(fk.child.Columns)),
	}
	for i, r := range references {
		s.numbers[string(r.key)] = i
	}
	// A check is settled by one row, so it locks no more than that at a time.
	batchSize := lockBatchRows
	if mode == kv.ForKeyShare {
		batchSize = 1
	}
	err := c.readFresh(s.plan(), func(from *readOrigin, key, value []byte) error {
		if err := from.leaf.decoder.Decode(key, value, s.row); err != nil {
			return err
		}
		if r, err := s.match(); r == nil {
			return err
		}
		rowKey, err := from.leaf.appendRowKey(c.scratch, key, value)
		if err != nil {
			return err
		}
		if s.locker.add(c.open(from.leaf.table), c.keep(rowKey)); len(s.locker.locks) < batchSize {
			return nil
		}
		return s.visitLocked()
	})
	if err != nil {
		return err
	}
	return s.visitLocked()
}

// match returns the reference that s.row has, or nil.
func (s *childSearch) match() (*reference, error) {
	r, err := s.c.referenceOf(s.fk, pick(s.row, s.fk.childColumns), true)
	if i, ok := s.numbers[string(r.key)]; ok && err == nil {
		return &s.references[i], nil
	}
	return nil, err
}

func (s *childSearch) visitLocked() error {
	l := &s.locker
	defer l.reset()
	if err := l.acquire(s.c); err != nil {
		return err
	}
	for i := range l.locks {
		lock := &l.locks[i]
		if !lock.Found {
			continue
		}
		if err := l.tables[i].decoder.Decode(lock.Key, lock.Value, s.row); err != nil {
			return err
		}
		r, err := s.match()
		if r != nil {
			err = s.visit(r, l.tables[i], lock.Key, s.row)
		}
		if err == errSkipRead {
			delete(s.numbers, string(r.key))
		} else if err != nil {
			return err
		}
	}
	return nil
}

// plan returns reads that cover the references: ranges of each leaf's best index, or its whole.
func (s *childSearch) plan() *rowReader {
	fk, reader := s.fk, new(rowReader)
	var ranges keyIndex
	var wanted []rowcodec.Wanted
	var known []int
	for i, ordinal := range fk.childColumns {
		if !slices.Contains(fk.childColumns[:i], ordinal) {
			wanted = append(wanted, rowcodec.Wanted{Ordinal: ordinal, Slot: ordinal})
		}
		if fk.toParent[i] == nil {
			known = append(known, ordinal)
		}
	}
	var leaves []*schema.Table
	var prefix []byte
	for _, r := range s.references {
		for i, ordinal := range fk.childColumns {
			s.row[ordinal] = r.values[i]
		}
		leaves = appendLeaves(leaves[:0], s.c.Catalog, fk.child, s.row, known)
		for _, leaf := range leaves {
			a := fk.children[leaf]
			if a == nil {
				best, columns := bestIndex(leaf, known)
				a = &access{reader: newLeafReader(leaf, best, wanted), columns: columns}
				fk.children[leaf] = a
			}
			if prefix = appendColumns(appendRowID(prefix[:0], leaf, nil), a.columns, s.row); ranges.insert(prefix) {
				reader.addPrefix(s.c, a.reader, 0, prefix[rowIDPrefix:]).Limit = firstPageRows
			}
		}
	}
	return reader
}

// bestIndex returns the index that starts with the most of some columns, and those keys.
func bestIndex(leaf *schema.Table, known []int) (best *schema.Index, columns []rowcodec.KeyColumn) {
	layout := rowcodec.NewLayout(leaf)
	for _, x := range leaf.Indexes {
		if x.Invalid || x.Predicate != nil {
			continue
		}
		keys := layout.Index(leaf, x).Key
		if i := slices.IndexFunc(keys, func(k rowcodec.KeyColumn) bool { return !slices.Contains(known, k.Ordinal) }); i >= 0 {
			keys = keys[:i]
		}
		if len(keys) > len(columns) {
			best, columns = x, keys
		}
	}
	return best, columns
}
