package operator

import (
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
