package system

import (
	"cmp"
	"slices"
	"strings"

	"mangrove/executor/operator"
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
	// perStatement rows can change at any moment, and are kept for one statement.
	perStatement
)

// source computes a relation's rows: those of fill, then those of eachTable for every table, view
// and sequence of the database.
type source struct {
	lifetime  lifetime
	fill      func(v *viewer, out *output) error
	eachTable func(v *viewer, out *output, t *schema.Table)
	// tableColumn names a column that holds the name or the OID of eachTable's table, or the OID of one
	// of its indexes. A lookup by it computes that table's rows and no others. In fill's rows it is zero.
	tableColumn string
}

var sources = map[string]*source{}

// provide registers a source that cannot fail.
func provide(name string, life lifetime, fill func(v *viewer, out *output)) {
	sources[name] = &source{lifetime: life, fill: func(v *viewer, out *output) error { fill(v, out); return nil }}
}

// provideLive registers a source that asks the session or the cluster.
func provideLive(name string, fill func(v *viewer, out *output) error) {
	sources[name] = &source{lifetime: perStatement, fill: fill}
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

// tableKey is a value of a tableColumn.
type tableKey struct {
	oid  schema.OID
	name string
}

func (s *source) computeFor(v *viewer, relation *schema.Table, key tableKey) []row {
	out := &output{columns: relation.Columns}
	if t, _ := v.relation(key.oid); t != nil {
		s.eachTable(v, out, t)
	} else if key.name != "" {
		for _, n := range v.namespaces() {
			if t := v.Catalog.TableNamed(n.OID, key.name); t != nil {
				s.eachTable(v, out, t)
			}
		}
	}
	return out.rows
}

// scan is a virtual relation as one statement sees it.
type scan struct {
	viewer   *viewer
	relation *schema.Table
	source   *source
	*cachedRows
}

// noRows is the source of the catalogs of absent features.
var noRows = &source{}

// Open starts a statement's reading of a virtual relation or a sequence.
func Open(c *builtin.Context, relation *schema.Table) (operator.VirtualTable, error) {
	v, err := viewerOf(c)
	if err != nil {
		return nil, err
	}
	s := noRows
	if d := definitions()[relation.OID]; d != nil {
		s = cmp.Or(sources[d.name], s)
	} else if relation.Sequence != nil {
		s = sequenceSource(relation)
	}
	return scan{v, relation, s, cache.entry(v, s, relation.OID)}, nil
}

func (s scan) Rows() ([]row, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.all(s.viewer, s.source, s.relation)
}

func (s scan) Lookup(column int, key value) ([]row, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.relation.Columns[column].Type
	var candidates []row
	if s.relation.Columns[column].Name == s.source.tableColumn && (t == types.Name || key.OID() != 0) {
		table := tableKey{choose(t == types.Name, 0, key.OID()), strings.Clone(key.Text())}
		candidates = s.ofTable(s.viewer, s.source, s.relation, table)
	} else {
		index, err := s.index(s.viewer, s.source, s.relation, column)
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
