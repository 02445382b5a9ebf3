package sqltext

import (
	"crypto/rand"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/sql/builtin"
	"mangrove/sql/parser"
)

// The grammar's deparser leaves out parentheses that matter: it writes (a AND b) IS NULL as
// a AND b IS NULL. So each compound operand is first made the argument of a function whose name no
// user can guess, and taking that name out of the text leaves its parentheses.

// DeparseQuery returns text that parses as the query.
func DeparseQuery(query *pg.Node) (string, error) { return deparse(query, parser.Deparse) }

// DeparseExpr returns text that parses as the expression.
func DeparseExpr(e *pg.Node) (string, error) { return deparse(e, parser.DeparseExpr) }

func deparse(root *pg.Node, write func(*pg.Node) (string, error)) (string, error) {
	root = proto.CloneOf(root)
	marker := "p" + strings.ToLower(rand.Text())
	Walk(root, func(m proto.Message) bool {
		quoteNames(m)
		for _, operand := range operands(m) {
			if _, subscripted := m.(*pg.A_Indirection); isCompound(operand) || subscripted && operand.GetColumnRef() == nil {
				operand.Node = pg.MakeFuncCallNode(Names(marker), []*pg.Node{{Node: operand.Node}}, -1).Node
			}
		}
		return true
	})
	sql, err := write(root)
	return strings.ReplaceAll(sql, marker, ""), err
}

// quoteNames quotes the names that the deparser writes as they are.
func quoteNames(m proto.Message) {
	switch m := m.(type) {
	case *pg.WindowDef:
		if m.Name != "" {
			m.Name = builtin.QuoteIdent(m.Name)
		}
	case *pg.NamedArgExpr:
		m.Name = builtin.QuoteIdent(m.Name)
	case *pg.JoinExpr:
		if alias := m.JoinUsingAlias; alias != nil {
			alias.Aliasname = builtin.QuoteIdent(alias.Aliasname)
		}
	}
}

func operands(m proto.Message) []*pg.Node {
	switch m := m.(type) {
	case *pg.A_Expr:
		return append([]*pg.Node{m.Lexpr, m.Rexpr}, m.Rexpr.GetList().GetItems()...)
	case *pg.NullTest:
		return []*pg.Node{m.Arg}
	case *pg.BooleanTest:
		return []*pg.Node{m.Arg}
	case *pg.CollateClause:
		return []*pg.Node{m.Arg}
	case *pg.TypeCast:
		return []*pg.Node{m.Arg}
	case *pg.A_Indirection:
		return []*pg.Node{m.Arg}
	case *pg.SubLink:
		return []*pg.Node{m.Testexpr}
	case *pg.FuncCall:
		if m.Funcformat == pg.CoercionForm_COERCE_SQL_SYNTAX || lastName(m.Funcname) == "similar_to_escape" {
			return m.Args
		}
	}
	return nil
}

func isCompound(node *pg.Node) bool {
	switch n := node.GetNode().(type) {
	case *pg.Node_AExpr, *pg.Node_BoolExpr, *pg.Node_NullTest, *pg.Node_BooleanTest, *pg.Node_CollateClause:
		return true
	case *pg.Node_SubLink:
		return n.SubLink.Testexpr != nil
	case *pg.Node_FuncCall:
		return n.FuncCall.Funcformat == pg.CoercionForm_COERCE_SQL_SYNTAX
	}
	return false
}
