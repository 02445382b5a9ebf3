package bind

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
)

// payload returns what a node wraps, or nil.
func payload(n *pg.Node) any {
	if n == nil || n.Node == nil {
		return nil
	}
	m := n.ProtoReflect()
	return m.Get(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message().Interface()
}

// start returns the location of an expression's first token.
func start(n *pg.Node) int32 {
	own := nowhere
	var first *pg.Node
	switch p := payload(n).(type) {
	case *pg.A_Expr:
		own, first = p.Location, p.Lexpr
	case *pg.BoolExpr:
		own, first = p.Location, p.Args[0]
	case *pg.NullTest:
		first = p.Arg
	case *pg.BooleanTest:
		first = p.Arg
	case *pg.CollateClause:
		first = p.Arg
	case *pg.A_Indirection:
		first = p.Arg
	case *pg.SubLink:
		own, first = p.Location, p.Testexpr
	case *pg.TypeCast:
		if own, first = p.Location, p.Arg; own < 0 {
			own = p.TypeName.Location
		}
	case interface{ GetLocation() int32 }:
		return p.GetLocation()
	}
	if first != nil {
		if other := start(first); own < 0 || other >= 0 && other < own {
			return other
		}
	}
	return own
}

var valueFunctions = map[pg.SQLValueFunctionOp]struct{ name, function string }{
	pg.SQLValueFunctionOp_SVFOP_CURRENT_DATE:        {"current_date", "current_date"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_TIME:        {"current_time", "current_time"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_TIME_N:      {"current_time", "current_time"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_TIMESTAMP:   {"current_timestamp", "now"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_TIMESTAMP_N: {"current_timestamp", "now"},
	pg.SQLValueFunctionOp_SVFOP_LOCALTIME:           {"localtime", "localtime"},
	pg.SQLValueFunctionOp_SVFOP_LOCALTIME_N:         {"localtime", "localtime"},
	pg.SQLValueFunctionOp_SVFOP_LOCALTIMESTAMP:      {"localtimestamp", "localtimestamp"},
	pg.SQLValueFunctionOp_SVFOP_LOCALTIMESTAMP_N:    {"localtimestamp", "localtimestamp"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_ROLE:        {"current_role", "current_user"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_USER:        {"current_user", "current_user"},
	pg.SQLValueFunctionOp_SVFOP_USER:                {"user", "current_user"},
	pg.SQLValueFunctionOp_SVFOP_SESSION_USER:        {"session_user", "session_user"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_CATALOG:     {"current_catalog", "current_database"},
	pg.SQLValueFunctionOp_SVFOP_CURRENT_SCHEMA:      {"current_schema", "current_schema"},
}

func lastName(list []*pg.Node) string {
	for i := len(list) - 1; i >= 0; i-- {
		if s := list[i].GetString_(); s != nil {
			return s.Sval
		}
	}
	return ""
}

// nameOf returns what a select list calls an expression, or "". A name that is not firm gives way to
// that of a type or a construct around it.
func (b *binder) nameOf(n *pg.Node) (name string, firm bool) {
	switch p := payload(n).(type) {
	case *pg.ColumnRef:
		name = lastName(p.Fields)
	case *pg.A_Indirection:
		if name = lastName(p.Indirection); name == "" {
			return b.nameOf(p.Arg)
		}
	case *pg.FuncCall:
		name = lastName(p.Funcname)
	case *pg.A_Expr:
		if p.Kind == pg.A_Expr_Kind_AEXPR_NULLIF {
			name = "nullif"
		}
	case *pg.TypeCast:
		if name, firm = b.nameOf(p.Arg); !firm {
			return lastName(p.TypeName.Names), false
		}
	case *pg.CollateClause:
		return b.nameOf(p.Arg)
	case *pg.CaseExpr:
		if name, firm = b.nameOf(p.Defresult); !firm {
			return "case", false
		}
	case *pg.SubLink:
		name = b.sublinkNames[p]
	case *pg.GroupingFunc:
		name = "grouping"
	case *pg.A_ArrayExpr:
		name = "array"
	case *pg.RowExpr:
		name = "row"
	case *pg.CoalesceExpr:
		name = "coalesce"
	case *pg.MinMaxExpr:
		name = strings.ToLower(strings.TrimPrefix(p.Op.String(), "IS_"))
	case *pg.SQLValueFunction:
		name = valueFunctions[p.Op].name
	}
	return name, name != ""
}
