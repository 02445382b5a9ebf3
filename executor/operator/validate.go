package operator

import (
	"fmt"
	"hash/maphash"
	"slices"

	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// ValidateNotNull fails if a column of a stored table holds a NULL.
func ValidateNotNull(c *Context, view *txncoord.View, leaf *schema.Table, column *schema.Column) error {
	ordinal := leaf.Ordinal(column.ID)
	return ScanTable(c, view, leaf, func(row []types.Value) error {
		if row[ordinal].IsNull() {
			return c.errNotNull(&table{Table: leaf, building: true}, column, row)
		}
		return nil
	})
}

// ValidateCheck fails if a row of a stored table breaks one of its CHECK constraints.
func ValidateCheck(c *Context, view *txncoord.View, leaf *schema.Table, constraint *schema.Constraint) error {
	t, err := c.building(leaf)
	if err != nil {
		return err
	}
	checks := slices.DeleteFunc(t.checks, func(k check) bool { return k.name != constraint.Name })
	return ScanTable(c, view, leaf, func(row []types.Value) error {
		t.load(row)
		for _, k := range checks {
			if v, err := k.Eval(); err != nil {
				return err
			} else if !v.IsNull() && !v.Bool() {
				return c.errCheck(t, k.name, row)
			}
		}
		return nil
	})
}

// ValidateForeignKey fails if a row of a stored table has no parent in the view. It locks no rows: the
// caller keeps writers out, or they already enforce the constraint.
func ValidateForeignKey(c *Context, view *txncoord.View, leaf *schema.Table, constraint *schema.Constraint) error {
	c.begin()
	fk := newForeignKey(c.Catalog, leaf, constraint)
	var events [][]types.Value
	check := func() error {
		references, err := c.distinctReferences(fk, events, true)
		if events = nil; err != nil {
			return err
		}
		found := make([]bool, len(references))
		var reader rowReader
		c.eachParentKey(fk, references, func(leaf *leafReader, owner int, key []byte) { reader.add(leaf, owner, key, nil) })
		err = reader.read(c, view, func(from *readOrigin, _, _ []byte) error {
			found[from.owner] = true
			return nil
		})
		if i := slices.Index(found, false); i >= 0 && err == nil {
			return c.errNoParent(fk, references[i].event)
		}
		return err
	}
	err := ScanTable(c, view, leaf, func(row []types.Value) error {
		if refers, err := c.refers(fk, row); !refers {
			return err
		}
		if events = append(events, pick(row, fk.childColumns)); len(events) < eventBatchSize {
			return nil
		}
		return check()
	})
	if err != nil {
		return err
	}
	return check()
}

// CheckIndex compares a secondary index of a stored table with its rows, and describes the
// difference. It returns "" if the entries are exactly those that the rows call for.
func CheckIndex(c *Context, view *txncoord.View, leaf *schema.Table, descriptor *schema.Index) (problem string, err error) {
	if descriptor.ID == schema.RowsIndex {
		return "", nil
	}
	x, err := c.buildingIndex(leaf, descriptor)
	if err != nil {
		return "", err
	}
	type digest struct{ count, sum uint64 }
	var want, got digest
	var hash maphash.Hash
	add := func(d *digest, key, value []byte) {
		hash.Reset()
		_, _ = hash.Write(key) // A hash takes any bytes.
		_, _ = hash.Write(value)
		d.count, d.sum = d.count+1, d.sum+hash.Sum64()
	}
	var key, value []byte
	err = c.scanTable(view, leaf, func(rowKey []byte, row []types.Value) error {
		ok, err := x.evaluate(row)
		if ok {
			key, _ = x.entries.AppendKey(key[:0], x.ID, x.values, rowKey)
			value = x.entries.AppendValue(value[:0], row, rowKey)
			add(&want, key, value)
		}
		return err
	})
	if err != nil {
		return "", err
	}
	var reader rowReader
	reader.addPrefix(c, newLeafReader(leaf, descriptor, nil), 0, nil)
	err = reader.read(c, view, func(_ *readOrigin, key, value []byte) error {
		add(&got, key, value)
		return nil
	})
	switch {
	case err != nil || got == want:
		return "", err
	case got.count != want.count:
		return fmt.Sprintf("the index has %d entries for %d rows", got.count, want.count), nil
	}
	return "the index has entries that differ from their rows", nil
}
