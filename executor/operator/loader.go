package operator

import (
	"slices"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Loader inserts rows that come from no plan, as COPY does. No other statement may run in its
// Context until it has finished.
type Loader struct {
	c        *Context
	table    *table
	ordinals []int
	defaults []assignment
	row      []types.Value
}

// NewLoader starts a statement that gives values for the columns at some ordinals, or for all if
// that is nil. The others get their defaults.
func NewLoader(c *Context, descriptor *schema.Table, ordinals []int) (*Loader, error) {
	c.begin()
	t, err := c.writable(c.open(descriptor))
	if err != nil {
		return nil, err
	}
	if ordinals == nil {
		ordinals = allOrdinals(descriptor)
	}
	l := &Loader{c: c, table: t, ordinals: ordinals, row: make([]types.Value, len(t.Columns))}
	for ordinal, e := range t.defaults {
		if !slices.Contains(ordinals, ordinal) {
			l.defaults = append(l.defaults, assignment{ordinal, e})
		}
	}
	c.pending.number, c.pending.failed = 0, 0
	return l, nil
}

// Add inserts a row whose values have the columns' types and typmods. It keeps none of them. The
// error may be an earlier row's: see FailedRow.
func (l *Loader) Add(values []types.Value) error {
	p := &l.c.pending
	p.number++
	err := l.add(values)
	if err == nil {
		return nil
	}
	if err = l.c.firstError(err); p.failed == 0 {
		p.failed = p.number
	}
	return err
}

func (l *Loader) add(values []types.Value) error {
	for i, ordinal := range l.ordinals {
		l.row[ordinal] = values[i]
	}
	if err := assign(l.defaults, l.row); err != nil {
		return err
	}
	if err := l.table.checkDomains(l.row); err != nil {
		return err
	}
	leaf, err := l.c.admit(l.table, l.row)
	if err != nil {
		return err
	}
	return l.c.insertRow(leaf, l.row)
}

func (t *table) checkDomains(row []types.Value) error {
	if len(t.domains) > 0 {
		t.load(row)
	}
	for _, domain := range t.domains {
		if t.Columns[domain.ordinal].Generated {
			continue
		}
		if _, err := domain.Eval(); err != nil {
			return err
		}
	}
	return nil
}

// Finish sends the last rows and checks the foreign keys.
func (l *Loader) Finish() error { return l.c.finishWrites(nil) }

// FailedRow returns which row, counted from one, caused the error from Add or Finish. It is zero
// if that is not known.
func (l *Loader) FailedRow() int64 { return l.c.pending.failed }

// Close drops what has not been sent. The caller rolls back unless Finish succeeded.
func (l *Loader) Close() { l.c.discardWrites() }
