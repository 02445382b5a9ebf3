package sqltext

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/schema"
)

// source is something in FROM that a name can be qualified with.
type source struct {
	oldAlias, newAlias string
	// oldSchema and newSchema are set for a table without an alias.
	oldSchema, newSchema string
	columns              []*column
	// bare is the table of a constraint or an index, whose columns are written unqualified.
	bare bool
	// guessed says that the columns are a function's, and may be others than those listed.
	guessed bool
}

type column struct {
	oldName, newName string
	// source is nil for a column that USING has merged.
	source *source
	origin schema.Dependency
}

// scope is one level of a query.
type scope struct {
	outer   *scope
	ctes    map[string][]string // to the names of their columns
	sources []*source
	// columns are what an unqualified name or a star finds.
	columns []*column
}

func newSource(alias string, names []string) *source {
	s := &source{oldAlias: alias, newAlias: alias}
	for _, name := range names {
		s.columns = append(s.columns, &column{oldName: name, newName: name, source: s})
	}
	return s
}

// aliased overwrites the first names with an alias's.
func aliased(names []string, aliases []*pg.Node) []string {
	return append(Strings(aliases), names[min(len(aliases), len(names)):]...)
}

func (s *scope) add(from *source) {
	s.sources, s.columns = append(s.sources, from), append(s.columns, from.columns...)
}

func (s *scope) merge(other *scope) {
	s.sources, s.columns = append(s.sources, other.sources...), append(s.columns, other.columns...)
}

func columnNamed(columns []*column, name string) *column {
	if i := slices.IndexFunc(columns, func(c *column) bool { return c.oldName == name }); i >= 0 {
		return columns[i]
	}
	return nil
}

func (s *scope) column(name string) *column {
	for ; s != nil; s = s.outer {
		if c := columnNamed(s.columns, name); c != nil {
			return c
		}
	}
	return nil
}

func (s *scope) source(qualifier []string) *source {
	schemaName, alias := SplitName(qualifier)
	for ; s != nil; s = s.outer {
		for _, from := range s.sources {
			if from.oldAlias == alias && (schemaName == "" || schemaName == from.oldSchema) {
				return from
			}
		}
	}
	return nil
}

func (s *scope) cte(name string) ([]string, bool) {
	for ; s != nil; s = s.outer {
		if columns, ok := s.ctes[name]; ok {
			return columns, true
		}
	}
	return nil, false
}

// qualifier returns the names that lead from s to a source: none if there is no way to name it.
func (s *scope) qualifier(from *source) []*pg.Node {
	if from == nil || from.bare || from.newAlias == "" {
		return nil
	}
	byAlias, bySchema := true, from.newSchema != ""
	for ; s != nil; s = s.outer {
		for _, other := range s.sources {
			if other != from && other.newAlias == from.newAlias {
				byAlias, bySchema = false, bySchema && other.newSchema != from.newSchema
			}
		}
		if slices.Contains(s.sources, from) {
			break
		}
	}
	switch {
	case byAlias:
		return Names(from.newAlias)
	case bySchema:
		return Names(from.newSchema, from.newAlias)
	}
	return nil
}
