package catalog

import "mangrove/sql/schema"

// Overlay holds the catalog changes of one transaction. The zero value has none.
type Overlay struct {
	changes []change
	// view is base with the changes. It is kept so that a statement replays nothing.
	base, view *schema.Catalog
}

// change puts an object, deletes one, or sets a table's statistics.
type change struct {
	put        schema.Object
	drop       schema.Object
	statistics *schema.Statistics
	table      schema.OID // whose statistics are set
}

func (c change) apply(b schema.Builder) {
	switch {
	case c.put != nil:
		b.Put(c.put)
	case c.drop != nil:
		b.Delete(c.drop.Head().OID)
	default:
		b.SetStatistics(c.table, c.statistics)
	}
}

// Mark is a point that an Overlay can roll back to.
type Mark struct {
	changes    int
	base, view *schema.Catalog
}

// Empty reports whether the transaction has changed nothing.
func (o *Overlay) Empty() bool { return len(o.changes) == 0 }

// Over returns a committed Catalog with the transaction's changes. It returns the same pointer
// while neither changes, and committed itself if the Overlay is Empty.
func (o *Overlay) Over(committed *schema.Catalog) *schema.Catalog {
	if o.Empty() {
		return committed
	}
	if o.base != committed {
		b := committed.Edit()
		for _, c := range o.changes {
			c.apply(b)
		}
		o.base, o.view = committed, b.Catalog()
	}
	return o.view
}

// Mark goes with each txncoord.Savepoint.
func (o *Overlay) Mark() Mark { return Mark{len(o.changes), o.base, o.view} }

// RollbackTo forgets the changes since m, which stays valid.
func (o *Overlay) RollbackTo(m Mark) {
	clear(o.changes[m.changes:])
	o.changes, o.base, o.view = o.changes[:m.changes], m.base, m.view
}

// Reset forgets all changes, when the transaction ends.
func (o *Overlay) Reset() { *o = Overlay{} }

func (o *Overlay) add(committed *schema.Catalog, c change) {
	b := o.Over(committed).Edit()
	c.apply(b)
	o.changes, o.base, o.view = append(o.changes, c), committed, b.Catalog()
}
