package plan

import (
	"cmp"
	"strconv"
	"strings"

	"mangrove/sql/builtin"
	"mangrove/sql/types"
)

// Formatter writes expressions as PostgreSQL does in EXPLAIN.
type Formatter struct {
	Slots []SlotInfo
	// Env prints constants. Nil means the defaults.
	Env *types.Env
	// Qualify puts a column's table before its name.
	Qualify bool
	// Subquery names a subquery. If it is nil they are all called SubPlan.
	Subquery func(*Subquery) string
}

// Format returns the text of e, or "" if it is nil.
func (f *Formatter) Format(e Expr) string {
	switch e := e.(type) {
	case *Const:
		return f.constant(e)
	case *Param:
		return "$" + strconv.Itoa(e.Index+1)
	case *Column:
		return f.slot(e.Slot)
	case *Call:
		return f.call(e)
	case *Cast:
		return f.cast(e.Arg, e.Typed)
	case *Relabel:
		return f.cast(e.Arg, e.Typed)
	case *DomainCheck:
		return f.cast(e.Arg, e.Typed)
	case *Once:
		return f.Format(e.Arg)
	case *Let:
		return "(LET " + f.slot(e.Slot) + " = " + f.Format(e.Value) + " IN " + f.Format(e.Body) + ")"
	case *Case:
		return f.caseExpr(e)
	case *NullIf:
		return "NULLIF(" + f.list(e.Equal.Args, ", ") + ")"
	case *Coalesce:
		return "COALESCE(" + f.list(e.Args, ", ") + ")"
	case *Extreme:
		return choose(e.Greatest, "GREATEST(", "LEAST(") + f.list(e.Args, ", ") + ")"
	case *Array:
		return "ARRAY[" + f.list(e.Elements, ", ") + "]"
	case *Subscript:
		return f.subscript(e)
	case *Row:
		return "ROW(" + f.list(e.Fields, ", ") + ")"
	case *Field:
		return "(" + f.Format(e.Arg) + ")." + builtin.QuoteIdent(e.Name)
	case *NextValue:
		return "nextval(" + strconv.FormatUint(uint64(e.Sequence), 10) + ")"
	case nil:
		return ""
	}
	return "(" + f.predicate(e) + ")"
}

func (f *Formatter) predicate(e Expr) string {
	switch e := e.(type) {
	case *And:
		return f.list(e.Args, " AND ")
	case *Or:
		return f.list(e.Args, " OR ")
	case *Not:
		return "NOT " + f.Format(e.Arg)
	case *IsNull:
		return f.Format(e.Arg) + choose(e.Negated, " IS NOT NULL", " IS NULL")
	case *IsBool:
		return f.Format(e.Arg) + choose(e.Negated, " IS NOT ", " IS ") + choose(e.Value, "TRUE", "FALSE")
	case *IsDistinct:
		return f.list(e.Equal.Args, " IS DISTINCT FROM ")
	case *Quantified:
		elements := cmp.Or(f.Format(e.Array), "ARRAY["+f.list(e.List, ", ")+"]")
		return f.Format(e.Left) + " " + e.Op.Func.Name + choose(e.All, " ALL (", " ANY (") + elements + ")"
	case *Subquery:
		if f.Subquery != nil {
			return f.Subquery(e)
		}
	}
	return "SubPlan"
}

func choose(cond bool, yes, no string) string {
	if cond {
		return yes
	}
	return no
}

func (f *Formatter) list(exprs []Expr, separator string) string {
	parts := make([]string, len(exprs))
	for i, e := range exprs {
		parts[i] = f.Format(e)
	}
	return strings.Join(parts, separator)
}

func (f *Formatter) slot(slot Slot) string {
	info := f.Slots[slot]
	switch {
	case info.Name == "":
		return "@" + strconv.Itoa(int(slot))
	case f.Qualify && info.Table != "":
		return builtin.QuoteIdent(info.Table) + "." + builtin.QuoteIdent(info.Name)
	}
	return builtin.QuoteIdent(info.Name)
}

func (f *Formatter) constant(c *Const) string {
	if c.Value.IsNull() {
		return "NULL::" + c.T.Format(c.Mod)
	}
	text := c.T.Text(cmp.Or(f.Env, types.DefaultEnv()), c.Value)
	switch {
	case c.T == types.Bool:
		return strconv.FormatBool(c.Value.Bool())
	case c.T == types.Int4 && c.Value.Int() >= 0, c.T == types.Numeric && strings.Contains(text, ".") && text[0] != '-':
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'" + choose(c.T == types.Unknown, "", "::"+c.T.Format(c.Mod))
}

func (f *Formatter) cast(arg Expr, to Typed) string {
	if _, isConst := arg.(*Const); isConst {
		return f.Format(arg) + "::" + to.T.Format(to.Mod)
	}
	return "(" + f.Format(arg) + ")::" + to.T.Format(to.Mod)
}

func (f *Formatter) call(c *Call) string {
	switch name := c.Fn.Func.Name; {
	case !c.Fn.Func.Operator:
		return name + "(" + f.list(c.Args, ", ") + ")"
	case len(c.Args) == 1:
		return "(" + name + " " + f.Format(c.Args[0]) + ")"
	default:
		return "(" + f.list(c.Args, " "+name+" ") + ")"
	}
}

func (f *Formatter) caseExpr(c *Case) string {
	parts := []string{"CASE"}
	if c.Arg != nil {
		parts = append(parts, f.slot(c.Slot), ":=", f.Format(c.Arg))
	}
	for _, when := range c.Whens {
		parts = append(parts, "WHEN", f.Format(when.Cond), "THEN", f.Format(when.Then))
	}
	return strings.Join(append(parts, "ELSE", f.Format(c.Else), "END"), " ")
}

func (f *Formatter) subscript(s *Subscript) string {
	parts := []string{f.Format(s.Arg)}
	for i, upper := range s.Upper {
		if parts = append(parts, "["); s.Lower != nil {
			parts = append(parts, f.Format(s.Lower[i]), ":")
		}
		parts = append(parts, f.Format(upper), "]")
	}
	if s.Assign != nil {
		parts = append(parts, " := ", f.Format(s.Assign))
	}
	return strings.Join(parts, "")
}
