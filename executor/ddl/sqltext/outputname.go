package sqltext

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
)

// OutputName returns the name that PostgreSQL gives to an expression without an alias, or "".
func OutputName(node *pg.Node) string {
	name, _ := outputName(node)
	return name
}

// outputName also reports whether the name is strong enough to show through a cast or a CASE.
func outputName(node *pg.Node) (string, bool) {
	switch n := node.GetNode().(type) {
	case *pg.Node_ColumnRef:
		return lastName(n.ColumnRef.Fields), true
	case *pg.Node_FuncCall:
		return lastName(n.FuncCall.Funcname), true
	case *pg.Node_AIndirection:
		for i := len(n.AIndirection.Indirection); i > 0; i-- {
			if name := lastName(n.AIndirection.Indirection[:i]); name != "" {
				return name, true
			}
		}
		return outputName(n.AIndirection.Arg)
	case *pg.Node_TypeCast:
		if name, strong := outputName(n.TypeCast.Arg); strong {
			return name, true
		}
		return lastName(n.TypeCast.TypeName.Names), false
	case *pg.Node_CollateClause:
		return outputName(n.CollateClause.Arg)
	case *pg.Node_CaseExpr:
		if name, strong := outputName(n.CaseExpr.Defresult); strong {
			return name, true
		}
		return "case", false
	case *pg.Node_SubLink:
		return subqueryName(n.SubLink)
	}
	name := keywordName(node)
	return name, name != ""
}

func keywordName(node *pg.Node) string {
	switch n := node.GetNode().(type) {
	case *pg.Node_AExpr:
		if n.AExpr.Kind == pg.A_Expr_Kind_AEXPR_NULLIF {
			return "nullif"
		}
	case *pg.Node_AArrayExpr:
		return "array"
	case *pg.Node_RowExpr:
		return "row"
	case *pg.Node_CoalesceExpr:
		return "coalesce"
	case *pg.Node_GroupingFunc:
		return "grouping"
	case *pg.Node_MinMaxExpr:
		return strings.ToLower(strings.TrimPrefix(n.MinMaxExpr.Op.String(), "IS_"))
	case *pg.Node_SqlvalueFunction:
		return strings.ToLower(strings.TrimSuffix(strings.TrimPrefix(n.SqlvalueFunction.Op.String(), "SVFOP_"), "_N"))
	}
	return ""
}

func subqueryName(link *pg.SubLink) (string, bool) {
	switch link.SubLinkType {
	case pg.SubLinkType_EXISTS_SUBLINK:
		return "exists", true
	case pg.SubLinkType_ARRAY_SUBLINK:
		return "array", true
	case pg.SubLinkType_EXPR_SUBLINK:
		query := link.Subselect.GetSelectStmt()
		for query.GetLarg() != nil {
			query = query.Larg
		}
		if len(query.GetValuesLists()) > 0 {
			return "column1", true
		}
		if len(query.GetTargetList()) > 0 {
			return TargetName(query.TargetList[0].GetResTarget()), true
		}
	}
	return "", false
}

// TargetName returns the name of the column that an item of a select list makes.
func TargetName(target *pg.ResTarget) string {
	if target.Name != "" {
		return target.Name
	}
	if name := OutputName(target.Val); name != "" {
		return name
	}
	return "?column?"
}
