package system

import (
	"fmt"
	"slices"
	"sync"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

type (
	value = types.Value
	row   = []types.Value
)

// lifetime says how long a source's rows stay good.
type lifetime uint8

const (
	// perCatalog rows follow from the catalog and the database.
	perCatalog lifetime = iota
	// perViewer rows also depend on the user, the search path and the styles of output.
	perViewer
	// perScan rows can change at any moment.
	perScan
)

// source computes a relation's rows: those of fill, then those of eachTable for every table, view
// and sequence of the database.
type source struct {
	lifetime  lifetime
	fill      func(v *viewer, out *output) error
	eachTable func(v *viewer, out *output, t *schema.Table)
	// tableColumn names a column that holds the OID of eachTable's table, or of one of its indexes.
	// A lookup by it computes that table's rows and no others.
	tableColumn string
}

var sources = map[string]*source{}

// provide registers a source that cannot fail.
func provide(name string, life lifetime, fill func(v *viewer, out *output)) {
	sources[name] = &source{lifetime: life, fill: func(v *viewer, out *output) error { fill(v, out); return nil }}
}

// provideLive registers a source that asks the session or the cluster.
func provideLive(name string, fill func(v *viewer, out *output) error) {
	sources[name] = &source{lifetime: perScan, fill: fill}
}

// providePerTable registers a source whose rows each belong to one table.
func providePerTable(name string, life lifetime, tableColumn string, each func(*viewer, *output, *schema.Table)) {
	sources[name] = &source{lifetime: life, eachTable: each, tableColumn: tableColumn}
}

func (s *source) compute(v *viewer, relation *schema.Table) ([]row, error) {
	out := &output{columns: relation.Columns}
	if s.fill != nil {
		if err := s.fill(v, out); err != nil {
			return nil, err
		}
	}
	if s.eachTable != nil {
		for _, t := range v.tables() {
			s.eachTable(v, out, t)
		}
	}
	return out.rows, nil
}

func (s *source) computeFor(v *viewer, relation *schema.Table, oid schema.OID) []row {
	out := &output{columns: relation.Columns}
	if t, _ := v.relation(oid); t != nil {
		s.eachTable(v, out, t)
	}
	return out.rows
}

func open(c *builtin.Context, relation *schema.Table) (*source, *viewer, error) {
	v, err := viewerOf(c)
	if err != nil {
		return nil, nil, err
	}
	if relation.Sequence != nil {
		return sequenceSource(relation), v, nil
	}
	d := definitions()[relation.OID]
	if d == nil {
		return nil, nil, fmt.Errorf("relation %s is not virtual", relation.Name)
	}
	return sources[d.name], v, nil
}

// Rows returns all the rows of a virtual relation or a sequence.
func Rows(c *builtin.Context, relation *schema.Table) ([][]types.Value, error) {
	s, v, err := open(c, relation)
	if s == nil {
		return nil, err
	}
	cached := cache.entry(v, s, relation.OID)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	return cached.all(v, s, relation)
}

// Lookup returns the rows of a virtual relation in which the column at a position equals key.
func Lookup(c *builtin.Context, relation *schema.Table, column int, key types.Value) ([][]types.Value, error) {
	s, v, err := open(c, relation)
	if s == nil || key.IsNull() {
		return nil, err
	}
	cached := cache.entry(v, s, relation.OID)
	cached.mu.Lock()
	defer cached.mu.Unlock()
	t := relation.Columns[column].Type
	var candidates []row
	if relation.Columns[column].Name == s.tableColumn {
		candidates = cached.ofTable(v, s, relation, key.OID())
	} else {
		index, err := cached.index(v, s, relation, column)
		if err != nil {
			return nil, err
		}
		candidates = index[t.Hash(0, key)]
	}
	differs := func(r row) bool { return !t.Equal(r[column], key) }
	if slices.ContainsFunc(candidates, differs) {
		return slices.DeleteFunc(slices.Clone(candidates), differs), nil
	}
	return candidates, nil
}

// cachedRows holds what has been computed of one relation.
type cachedRows struct {
	mu       sync.Mutex
	complete bool
	rows     []row
	indexes  map[int]map[uint64][]row // by column, then by the hash of its value
	tables   map[schema.OID][]row
}

func (c *cachedRows) all(v *viewer, s *source, relation *schema.Table) (_ []row, err error) {
	if !c.complete {
		c.rows, err = s.compute(v, relation)
		c.complete = err == nil
	}
	return c.rows, err
}

func (c *cachedRows) index(v *viewer, s *source, relation *schema.Table, column int) (map[uint64][]row, error) {
	if index, ok := c.indexes[column]; ok {
		return index, nil
	}
	rows, err := c.all(v, s, relation)
	if err != nil {
		return nil, err
	}
	index := map[uint64][]row{}
	for _, r := range rows {
		if !r[column].IsNull() {
			hash := relation.Columns[column].Type.Hash(0, r[column])
			index[hash] = append(index[hash], r)
		}
	}
	c.indexes[column] = index
	return index, nil
}

func (c *cachedRows) ofTable(v *viewer, s *source, relation *schema.Table, oid schema.OID) []row {
	rows, ok := c.tables[oid]
	if !ok {
		if rows = s.computeFor(v, relation, oid); rows != nil {
			c.tables[oid] = rows
		}
	}
	return rows
}
