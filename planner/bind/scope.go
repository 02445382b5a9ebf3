package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// level is one query among nested ones.
type level struct {
	parent *level
	// scope is what names can refer to at the moment.
	scope []entry
	// lateral is what a LATERAL item would see, and relations is everything, for hints.
	lateral   []entry
	relations []*relation
	clause    clause
	// ctes are the common table expressions in sight. bound has them so that each follows those it reads.
	ctes, bound []*cte
	// inExpression says that the query is a subquery within an expression.
	inExpression bool
	// locking says that rows of the level's tables may be locked, so its conditions may be rechecked.
	locking bool

	aggregation
	windowing
	sets []setCall
}

// clause is the part of a query that is being bound. Its name completes "not allowed in".
type clause struct {
	name                      string
	aggregates, windows, sets bool
	// standalone names a place outside any query, which allows no subquery.
	standalone string
	noColumns  bool
}

// entry makes a relation visible by its name, if it has one, and with bare also by its columns' names.
type entry struct {
	*relation
	bare bool
}

// relation is an item of FROM.
type relation struct {
	name string
	// table is set for a table or a view, and aliased if it goes by another name.
	table   *schema.Table
	aliased bool
	columns []column
	// tableOID is the system column of a table.
	tableOID *plan.Column
	// xmax is set only for the RETURNING of an INSERT.
	xmax plan.Expr
	// present, on the nullable side of an outer join, is NULL where the row is padding.
	present *plan.Column
	// scalar says that it is a function with one column, which its name also stands for.
	scalar bool
}

// column is a column of a relation or of a query's result.
type column struct {
	name string
	expr plan.Expr
	// table and id are set if it comes straight from a table or a view.
	table schema.OID
	id    schema.ColumnID
	// access, if set, is where reading it is recorded.
	access   *access
	location int32
}

func (b *binder) push() *level {
	b.level = &level{parent: b.level}
	return b.level
}

func (b *binder) pop() { b.level = b.level.parent }

// in runs f as part of a clause.
func (b *binder) in(c clause, f func()) {
	l := b.level
	saved := l.clause
	l.clause = c
	f()
	l.clause = saved
}

// use returns a reference to a column, and records that it is read.
func (b *binder) use(c column, location int32) column {
	if c.access != nil {
		c.access.need(schema.Select, c.id)
	}
	if plain, ok := c.expr.(*plan.Column); ok {
		c.expr = b.located(new(*plain), location)
	} else {
		b.repeat(c.expr)
	}
	c.access, c.location = nil, location
	return c
}

var systemColumns = []string{"ctid", "xmin", "xmax", "cmin", "cmax"}

func (r *relation) find(name string, location int32) (found column, ok bool) {
	for _, c := range r.columns {
		if c.name == name {
			if ok {
				failf(pgerr.AmbiguousColumn, location, "column reference \"%s\" is ambiguous", name)
			}
			found, ok = c, true
		}
	}
	if ok || r.tableOID == nil {
		return found, ok
	}
	if name == "xmax" && r.xmax != nil {
		return column{name: name, expr: r.xmax}, true
	}
	if slices.Contains(systemColumns, name) {
		fail(pgerr.Unsupported("system column \"%s\"", name), location)
	}
	found = column{name: name, expr: r.tableOID}
	if len(r.columns) > 0 {
		found.access = r.columns[0].access
	}
	return found, name == "tableoid"
}

func (l *level) findColumn(name string, location int32) (found column, ok bool) {
	for _, e := range l.scope {
		if !e.bare {
			continue
		}
		if c, here := e.find(name, location); here {
			if ok {
				failf(pgerr.AmbiguousColumn, location, "column reference \"%s\" is ambiguous", name)
			}
			found, ok = c, true
		}
	}
	return found, ok
}

func (b *binder) findRelation(qualifier, name string, location int32) *relation {
	var oid schema.OID
	if qualifier != "" {
		oid, _ = b.resolver.RelationOID(qualifier, name)
	}
	for l := b.level; l != nil; l = l.parent {
		var found *relation
		for _, e := range l.scope {
			if e.name != name || qualifier != "" && (e.table == nil || e.aliased || e.table.OID != oid) {
				continue
			}
			if found != nil {
				failf(pgerr.AmbiguousAlias, location, "table reference \"%s\" is ambiguous", name)
			}
			found = e.relation
		}
		if found != nil {
			return found
		}
	}
	return nil
}

// relationNamed resolves the qualifiers of a column reference.
func (b *binder) relationNamed(fields []*pg.Node, location int32) *relation {
	qualifier, name := b.qualified(fields, location)
	if r := b.findRelation(qualifier, name, location); r != nil {
		return r
	}
	for l := b.level; l != nil; l = l.parent {
		for _, r := range l.relations {
			err := pgerr.New(pgerr.UndefinedTable, "invalid reference to FROM-clause entry for table \"%s\"", name)
			if r.name == name {
				fail(err.WithHint("There is an entry for table \"%s\", but it cannot be referenced from this part of the query.", name), location)
			}
			if r.table != nil && r.table.Name == name {
				fail(err.WithHint("Perhaps you meant to reference the table alias \"%s\".", r.name), location)
			}
		}
	}
	failf(pgerr.UndefinedTable, location, "missing FROM-clause entry for table \"%s\"", name)
	return nil
}

func isStar(fields []*pg.Node) bool {
	return len(fields) > 0 && fields[len(fields)-1].GetAStar() != nil
}

func (b *binder) columnRef(ref *pg.ColumnRef) column {
	if c := b.level.clause; c.noColumns {
		failf(pgerr.FeatureNotSupported, ref.Location, "cannot use column reference in %s", strings.TrimSuffix(c.standalone, " expression")+" expression")
	}
	last := len(ref.Fields) - 1
	name := ref.Fields[last].GetString_().GetSval()
	if last == 0 {
		return b.bareColumn(name, ref.Location)
	}
	r := b.relationNamed(ref.Fields[:last], ref.Location)
	if isStar(ref.Fields) {
		return column{name: r.name, expr: b.wholeRow(r, ref.Location)}
	}
	c, ok := r.find(name, ref.Location)
	if !ok {
		fail(b.suggestColumn(pgerr.New(pgerr.UndefinedColumn, "column %s.%s does not exist", r.name, name), name), ref.Location)
	}
	return b.use(c, ref.Location)
}

func (b *binder) bareColumn(name string, location int32) column {
	for l := b.level; l != nil; l = l.parent {
		if c, ok := l.findColumn(name, location); ok {
			return b.use(c, location)
		}
	}
	r := b.findRelation("", name, location)
	if r == nil || name == "" {
		fail(b.suggestColumn(pgerr.New(pgerr.UndefinedColumn, "column \"%s\" does not exist", name), name), location)
	}
	return column{name: name, expr: b.wholeRow(r, location)}
}

func (b *binder) wholeRow(r *relation, location int32) plan.Expr {
	if r.scalar {
		return b.use(r.columns[0], location).expr
	}
	var columns []column
	for _, c := range r.columns {
		columns = append(columns, b.use(c, location))
	}
	row := rowOf(columns)
	if r.table != nil {
		row.T = rowType(r.table)
	}
	if r.present == nil {
		return row
	}
	return onlyIf(r.present, row)
}

func rowOf(columns []column) *plan.Row {
	row := &plan.Row{}
	fields := make([]types.Field, len(columns))
	for i, c := range columns {
		row.Fields, row.Names = append(row.Fields, c.expr), append(row.Names, c.name)
		fields[i] = types.Field{Name: c.name, Type: c.expr.Type(), Typmod: c.expr.Typmod()}
	}
	row.Typed = plan.Of(types.RecordOf(fields))
	return row
}

// checkNames refuses two items of FROM that go by one name.
func checkNames(old, added []entry) {
	for _, x := range added {
		for _, y := range old {
			distinctTables := x.table != nil && y.table != nil && !x.aliased && !y.aliased && x.table.OID != y.table.OID
			if x.name != "" && x.name == y.name && !distinctTables {
				failf(pgerr.DuplicateAlias, nowhere, "table name \"%s\" specified more than once", x.name)
			}
		}
	}
}
