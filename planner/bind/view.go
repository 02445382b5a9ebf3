package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// View is the query of a view.
type View struct {
	Columns []plan.ResultColumn
	// Temporary says that it reads a temporary relation.
	Temporary bool
	// NotUpdatable is why the view cannot be written to, as the text of a hint, or "".
	NotUpdatable string
	// Spellings is as in Expr.
	Spellings map[int32]string
}

// ViewQuery binds the query of CREATE VIEW.
func ViewQuery(resolver schema.Resolver, env *types.Env, n *pg.Node) (*View, error) {
	b, s, view := newBinder(resolver, env), n.GetSelectStmt(), &View{Spellings: map[int32]string{}}
	b.spellings = view.Spellings
	return view, b.attempt(func() {
		if s.GetIntoClause() != nil {
			failf(pgerr.FeatureNotSupported, nowhere, "views must not contain SELECT INTO")
		}
		q := b.selectStmt(s, nil)
		branch := b.finish(q)
		inspect.EachNode(branch.Input, func(n plan.Node) {
			if len(inspect.Loaded(n)) > 0 {
				failf(pgerr.FeatureNotSupported, nowhere, "views must not contain data-modifying statements in WITH")
			}
		})
		view.Columns = resultColumns(q.columns, branch.Columns)
		view.Temporary = slices.ContainsFunc(b.tables(), func(t *schema.Table) bool { return t.Persistence == schema.Temporary })
		if view.NotUpdatable = notUpdatable(s); view.NotUpdatable == "" {
			view.NotUpdatable = q.level.notUpdatable()
		}
	})
}

// inView runs f on a view's query, with the privileges that the view reads with.
func (b *binder) inView(view *schema.Table, f func(*pg.SelectStmt)) {
	if slices.Contains(b.views, view) {
		failf(pgerr.InvalidObjectDefinition, nowhere, "infinite recursion detected in rules for relation \"%s\"", view.Name)
	}
	if b.expandedViews++; len(b.views) >= parser.MaxNesting || b.expandedViews > maxViews {
		failf(pgerr.StatementTooComplex, nowhere, "views are nested too deeply")
	}
	locking := b.level.locking
	b.inStored(func() {
		statement, err := parser.ParseOne(view.View.Query.SQL)
		check(err, nowhere)
		if b.role = view.Owner; view.View.SecurityInvoker {
			b.role = b.user
		}
		b.views, b.level.locking = append(b.views, view), locking
		f(statement.GetSelectStmt())
	})
}

func (b *binder) viewItem(view *schema.Table, access *access, alias *pg.Alias) *fromItem {
	var q *query
	b.inView(view, func(s *pg.SelectStmt) { q = b.selectStmt(s, nil) })
	if len(q.columns) < len(view.Columns) {
		failf(pgerr.InvalidObjectDefinition, nowhere, "the query of view \"%s\" has too few columns", view.Name)
	}
	item := b.queryItem(q, described(view, view.Name, access), alias)
	item.targets = append(item.targets, lockTarget{name: item.entries[0].name, access: access})
	return item
}
