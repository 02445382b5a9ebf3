package operator

import (
	"bytes"
	"slices"

	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// foreignKey is a constraint with the columns of both its tables, either of which may be partitioned.
//
// A writer of the child locks the parent's row ForKeyShare. A writer that deletes that row or changes
// its key holds ForUpdate, and then looks for children in a fresh view. Whichever comes second waits
// for the first, and so sees what it did.
type foreignKey struct {
	*schema.Constraint
	child, parent               *schema.Table
	childColumns, parentColumns []int
	// toParent and toChild convert a column's values. They are nil where the two types are held alike.
	toParent, toChild []types.CastFunc
	// parents and children say how each leaf is searched. They are filled in on demand.
	parents, children map[*schema.Table]*access
}

// access is a way to find rows by the first keys of an index.
type access struct {
	reader  *leafReader
	columns []rowcodec.KeyColumn
}

func newForeignKey(catalog *schema.Catalog, child *schema.Table, k *schema.Constraint) *foreignKey {
	fk := &foreignKey{Constraint: k, child: child, parent: catalog.Table(k.RefTable)}
	fk.parents, fk.children = map[*schema.Table]*access{}, map[*schema.Table]*access{}
	for i, id := range k.Columns {
		from, to := child.Ordinal(id), fk.parent.Ordinal(k.RefColumns[i])
		childType, parentType := child.Columns[from].Type.Base(), fk.parent.Columns[to].Type.Base()
		fk.childColumns, fk.parentColumns = append(fk.childColumns, from), append(fk.parentColumns, to)
		fk.toParent, fk.toChild = append(fk.toParent, converter(childType, parentType)), append(fk.toChild, converter(parentType, childType))
	}
	return fk
}

func converter(from, to *types.Type) types.CastFunc {
	if from.Is(to) || from.IsInteger() && to.IsInteger() {
		return nil
	}
	cast, _ := types.FindCast(from, to, types.Explicit)
	if cast.Fn == nil && (from == types.BPChar || to == types.BPChar) {
		// The value stays as it is, but the two types ignore different things when they compare.
		return func(_ *types.Env, v types.Value) (types.Value, error) { return v, nil }
	}
	return cast.Fn
}

func (t *table) linkForeignKeys(catalog *schema.Catalog) {
	for _, k := range t.Constraints {
		if k.Kind == schema.ForeignKey {
			t.references = append(t.references, newForeignKey(catalog, t.Table, k))
		}
	}
	for _, reference := range catalog.Referencing(t.Table) {
		t.referenced = append(t.referenced, newForeignKey(catalog, reference.Table, reference.Constraint))
	}
}

func countNulls(row []types.Value, ordinals []int) (nulls int) {
	for _, i := range ordinals {
		if row[i].IsNull() {
			nulls++
		}
	}
	return nulls
}

// refers reports whether a child row has to have a parent.
func (c *Context) refers(fk *foreignKey, row []types.Value) (bool, error) {
	nulls := countNulls(row, fk.childColumns)
	if fk.MatchFull && nulls > 0 && nulls < len(fk.childColumns) {
		return false, c.errMixedNulls(fk)
	}
	return nulls == 0, nil
}

// noteReferences queues the checks for a row that was written. old is nil for a new one.
func (c *Context) noteReferences(t *table, old, row []types.Value) error {
	for _, fk := range t.references {
		if old != nil && sameColumns(fk.childColumns, old, row) {
			continue
		}
		refers, err := c.refers(fk, row)
		if refers {
			err = c.queueFor(fk.Constraint).add(c, eventSource{childWritten, t.OID, fk.OID}, row, fk.childColumns)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// noteReferenced queues the actions for a row that was changed. row is nil if it was deleted.
func (c *Context) noteReferenced(t *table, old, row []types.Value) error {
	for _, fk := range t.referenced {
		if countNulls(old, fk.parentColumns) > 0 || row != nil && sameColumns(fk.parentColumns, old, row) {
			continue
		}
		source, queue := eventSource{parentUpdated, t.OID, fk.OID}, &c.actions
		if row == nil {
			source.kind = parentDeleted
		}
		if fk.action(source.kind) == schema.NoAction {
			queue = c.queueFor(fk.Constraint)
		}
		if err := queue.add(c, source, old, fk.parentColumns, row...); err != nil {
			return err
		}
	}
	return nil
}

func (fk *foreignKey) action(kind eventKind) schema.Action {
	action := fk.OnUpdate
	if kind == parentDeleted {
		action = fk.OnDelete
	}
	if action == 0 {
		return schema.NoAction
	}
	return action
}

// reference is a value of a foreign key, in the parent's types.
type reference struct {
	values []types.Value
	key    []byte // equal for equal values
	// event is what it came from.
	event []types.Value
}

// referenceOf takes the values of the child's columns or, without fromChild, the parent's.
func (c *Context) referenceOf(fk *foreignKey, event []types.Value, fromChild bool) (r reference, err error) {
	r = reference{values: event[:len(fk.Columns)], event: event}
	key := c.scratch
	for i, ordinal := range fk.parentColumns {
		if convert := fk.toParent[i]; fromChild && convert != nil && !event[i].IsNull() {
			r.values = slices.Clone(r.values)
			if r.values[i], err = convert(c.Call.Env, event[i]); err != nil {
				return r, err
			}
		}
		key = fk.parent.Columns[ordinal].Type.AppendKey(key, r.values[i], types.KeyOrder{})
	}
	r.key = c.keep(key)
	return r, nil
}

// distinctReferences keeps the first event for each value.
func (c *Context) distinctReferences(fk *foreignKey, events [][]types.Value, fromChild bool) ([]reference, error) {
	references := make([]reference, 0, len(events))
	seen := make(map[string]bool)
	for _, event := range events {
		r, err := c.referenceOf(fk, event, fromChild)
		if err != nil {
			return nil, err
		}
		if key := types.NewBytes(r.key).Text(); !seen[key] {
			seen[key], references = true, append(references, r)
		}
	}
	return references, nil
}

func pick(row []types.Value, ordinals []int) []types.Value {
	values := make([]types.Value, len(ordinals))
	for i, ordinal := range ordinals {
		values[i] = row[ordinal]
	}
	return values
}

// checkParents fails if some child has one of the values and no parent does.
func (c *Context) checkParents(fk *foreignKey, events [][]types.Value) error {
	references, err := c.distinctReferences(fk, events, true)
	if err != nil {
		return err
	}
	orphans, err := c.withoutParents(fk, references)
	if err != nil {
		return err
	}
	// Within one statement only a foreign key's action can change a row a second time.
	if len(orphans) > 0 && c.checks.tape != nil && c.actions.tape == nil {
		return c.errNoParent(fk, orphans[0].event)
	}
	return c.eachChild(fk, orphans, kv.ForKeyShare, func(r *reference, _ *table, _ []byte, _ []types.Value) error {
		return c.errNoParent(fk, r.event)
	})
}

// withoutParents locks the parent of each reference, and returns those that have none.
func (c *Context) withoutParents(fk *foreignKey, references []reference) ([]reference, error) {
	l := locker{root: fk.parent, mode: kv.ForKeyShare}
	owners, err := c.findParents(fk, references, &l)
	if err != nil {
		return nil, err
	}
	if err := l.acquire(c); err != nil {
		return nil, err
	}
	found := make([]bool, len(references))
	for i, owner := range owners {
		lock := &l.locks[i]
		if found[owner] = lock.Found; !lock.Found || !l.follow {
			continue
		}
		row := make([]types.Value, len(fk.parent.Columns))
		if err := l.tables[i].decoder.Decode(lock.Key, lock.Value, row); err != nil {
			return nil, err
		}
		current, err := c.referenceOf(fk, pick(row, fk.parentColumns), false)
		if err != nil {
			return nil, err
		}
		found[owner] = bytes.Equal(current.key, references[owner].key)
	}
	var orphans []reference
	for i, r := range references {
		if !found[i] {
			orphans = append(orphans, r)
		}
	}
	return orphans, nil
}

// findParents gives l the rows that may be the parents, and returns the reference for each. Rows that
// were found through a secondary index have to be followed and looked at again once they are locked.
func (c *Context) findParents(fk *foreignKey, references []reference, l *locker) (owners []int, err error) {
	var entries rowReader
	c.eachParentKey(fk, references, func(leaf *leafReader, owner int, key []byte) {
		if leaf.entries != nil {
			entries.add(leaf, owner, key, nil)
			l.follow = true
			return
		}
		l.add(c.open(leaf.table), key)
		owners = append(owners, owner)
	})
	err = c.readFresh(&entries, func(from *readOrigin, key, value []byte) error {
		rowKey, err := from.leaf.appendRowKey(nil, key, value)
		l.add(c.open(from.leaf.table), rowKey)
		owners = append(owners, from.owner)
		return err
	})
	return owners, err
}

// eachParentKey visits the key that each reference has in the parent's unique index.
func (c *Context) eachParentKey(fk *foreignKey, references []reference, visit func(leaf *leafReader, owner int, key []byte)) {
	var leaves []*schema.Table
	row := make([]types.Value, len(fk.parent.Columns))
	for i, r := range references {
		for j, ordinal := range fk.parentColumns {
			row[ordinal] = r.values[j]
		}
		leaves = appendLeaves(leaves[:0], c.Catalog, fk.parent, row, fk.parentColumns)
		for _, leaf := range leaves {
			a := fk.parents[leaf]
			if a == nil {
				part := partOf(c.Catalog, fk.parent, fk.parent.Index(fk.Index), leaf)
				a = &access{newLeafReader(leaf, part, nil), rowcodec.NewLayout(leaf).Index(leaf, part).Key}
				fk.parents[leaf] = a
			}
			visit(a.reader, i, c.keep(appendColumns(append(c.scratch, a.reader.prefix...), a.columns, row)))
		}
	}
}

func appendColumns(dst []byte, columns []rowcodec.KeyColumn, row []types.Value) []byte {
	for _, column := range columns {
		dst = column.Type.AppendKey(dst, row[column.Ordinal], column.Order)
	}
	return dst
}

// appendLeaves appends the stored tables at or below t that can hold a row of which some columns are known.
func appendLeaves(leaves []*schema.Table, catalog *schema.Catalog, t *schema.Table, row []types.Value, known []int) []*schema.Table {
	if t.PartitionKey == nil {
		return append(leaves, t)
	}
	var values []types.Value
	for _, key := range t.PartitionKey.Keys {
		ordinal := t.Ordinal(key.Column)
		if !slices.Contains(known, ordinal) {
			break
		}
		values = append(values, row[ordinal])
	}
	for _, child := range catalog.Partitions(t).Between(values, schema.Limit{}, schema.Limit{}) {
		leaves = appendLeaves(leaves, catalog, child, row, known)
	}
	return leaves
}
