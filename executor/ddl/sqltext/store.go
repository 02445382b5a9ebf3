package sqltext

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mangrove/sql/schema"
)

// Renaming resolves names with From, and writes those of To.
type Renaming struct {
	From schema.Resolver
	To   *schema.Catalog
}

// Expression stores an expression. Its columns are those of before, which have their names in after.
// Both are nil if it has no table.
func (r Renaming) Expression(node *pg.Node, before, after *schema.Table) (*schema.Expr, error) {
	node = proto.CloneOf(node)
	w, s := newWalker(r, node), &scope{}
	if before != nil {
		source := w.tableSource(before, after, nil)
		source.bare = true
		s.add(source)
	}
	w.expression(node, s)
	return w.finish(DeparseExpr(node))
}

// Query stores a view's query.
func (r Renaming) Query(node *pg.Node) (*schema.Expr, error) {
	node = proto.CloneOf(node)
	w := newWalker(r, node)
	w.query(node.GetSelectStmt(), nil)
	return w.finish(DeparseQuery(node))
}

// Walk calls visit for m and, wherever visit returns true, for the messages within.
func Walk(m proto.Message, visit func(proto.Message) bool) {
	if !m.ProtoReflect().IsValid() || !visit(m) {
		return
	}
	m.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		switch {
		case field.Message() == nil:
		case field.IsList():
			for i := range v.List().Len() {
				Walk(v.List().Get(i).Message().Interface(), visit)
			}
		default:
			Walk(v.Message().Interface(), visit)
		}
		return true
	})
}

// Strings returns the texts of a list of String nodes.
func Strings(nodes []*pg.Node) []string {
	texts := make([]string, len(nodes))
	for i, n := range nodes {
		texts[i] = n.GetString_().GetSval()
	}
	return texts
}

// Names is the inverse of Strings.
func Names(texts ...string) []*pg.Node {
	nodes := make([]*pg.Node, len(texts))
	for i, text := range texts {
		nodes[i] = pg.MakeStrNode(text)
	}
	return nodes
}

type walker struct {
	Renaming
	uses map[schema.Dependency]bool
	// joined has the names in USING clauses. A column with such a name keeps it, by an alias.
	joined map[string]bool
	// aliases has every name by which the statement knows a source. A renamed table avoids them.
	aliases map[string]bool
}

func newWalker(r Renaming, root *pg.Node) *walker {
	w := &walker{r, map[schema.Dependency]bool{}, map[string]bool{}, map[string]bool{}}
	Walk(root, func(m proto.Message) bool {
		switch m := m.(type) {
		case *pg.JoinExpr:
			for _, name := range Strings(m.UsingClause) {
				w.joined[name] = true
			}
		case *pg.Alias:
			w.aliases[m.Aliasname] = true
		case *pg.RangeVar:
			w.aliases[m.Relname] = true
		}
		return true
	})
	return w
}

func (w *walker) finish(sql string, err error) (*schema.Expr, error) {
	if err != nil {
		return nil, err
	}
	e := &schema.Expr{SQL: sql}
	for d := range w.uses {
		e.Uses = append(e.Uses, d)
	}
	slices.SortFunc(e.Uses, func(a, b schema.Dependency) int {
		return cmp.Or(cmp.Compare(a.OID, b.OID), cmp.Compare(a.Column, b.Column))
	})
	return e, nil
}
