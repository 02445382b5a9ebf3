package sqlgen

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

type column struct {
	name string
	kind *kind
}

// scope is what an expression may use.
type scope struct {
	columns []column
	// nesting is how many more levels of subquery are allowed.
	nesting int
	// partial allows edge values and expressions that can fail.
	partial bool
	// operands, if set, collects the values that would be literals, which are then read from columns.
	operands *[]string
}

func (s scope) with(columns []column) scope {
	s.columns = slices.Concat(columns, s.columns)
	return s
}

func (s scope) deeper() scope {
	s.nesting--
	return s
}

func ofKind(columns []column, k *kind) []column {
	return slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return c.kind != k })
}

func (g *Generator) literal(k *kind, s scope) string {
	value := k.spell(pick(g.values, k.common))
	switch {
	case g.chance(5):
		value = "NULL::" + k.types[0]
	case s.partial && g.chance(45):
		value = k.spell(pick(g.values, k.edge))
	}
	if s.operands == nil {
		return value
	}
	name := fmt.Sprint("c", len(*s.operands))
	*s.operands = append(*s.operands, value+" AS "+name)
	return name
}

// kindIn is usually the kind of a column in scope.
func (g *Generator) kindIn(s scope) *kind {
	if len(s.columns) > 0 && !s.partial && g.chance(90) {
		return pick(g.shape, s.columns).kind
	}
	return g.kind()
}

func (g *Generator) expr(k *kind, s scope, depth int) string {
	if depth == 0 || g.chance(25) {
		if columns := ofKind(s.columns, k); len(columns) > 0 && g.chance(75) {
			return pick(g.shape, columns).name
		}
		return g.literal(k, s)
	}
	if s.nesting > 0 && g.chance(8) {
		return g.scalarSubquery(k, s.deeper())
	}
	table := totalForms
	if s.partial && g.chance(60) {
		table = partialForms
	}
	forms, t := table[k.name], g.kindIn(s)
	if len(forms) == 0 || g.chance(15) {
		forms, t = table["T"], k
	}
	form := pick(g.shape, forms)
	if s.partial && s.operands == nil && conditional.MatchString(form) {
		return g.expr(k, s, depth)
	}
	return g.fill(form, t, s, depth-1)
}

// conditional matches the forms that may skip an operand. PostgreSQL evaluates some such operands all the
// same, while it plans, if they are constant.
var conditional = regexp.MustCompile(`CASE|coalesce|AND|\(\(<T>, <U>\)|\(SELECT`)

var hole = regexp.MustCompile(`<[^<>]*>`)

// fill completes a form, with t for its kind T.
func (g *Generator) fill(form string, t *kind, s scope, depth int) string {
	variables := map[string]*kind{"T": t, "U": g.kindIn(s)}
	return hole.ReplaceAllStringFunc(form, func(match string) string {
		name := match[1 : len(match)-1]
		switch {
		case name == "type":
			return t.types[0]
		case variables[name] != nil:
			return g.expr(variables[name], s, depth)
		case kindNamed[name] != nil:
			return g.expr(kindNamed[name], s, depth)
		}
		return angles.Replace(g.oneOf(strings.Split(name, ";")...))
	})
}

// value is an expression that may be grouped, sorted or stored.
func (g *Generator) value(k *kind, s scope) string {
	return k.normalize(g.expr(k, s, pick(g.shape, []int{0, 0, 0, 1, 1, 2})))
}

func (g *Generator) comparison() string { return g.oneOf("=", "=", "=", "<", "<=", ">", ">=", "<>") }

// condition favours the shapes that indexes, pruning and joins can use.
func (g *Generator) condition(s scope, depth int) string {
	c, d := pick(g.shape, s.columns), pick(g.shape, s.columns)
	switch n := g.shape.IntN(100); {
	case n < 20:
		return fmt.Sprint(c.name, " ", g.comparison(), " ", g.untyped(c.kind))
	case n < 26:
		return fmt.Sprint(c.name, " ", g.comparison(), " ", g.literal(g.neighbour(c.kind), s))
	case n < 31:
		return c.name + g.oneOf(" IS NULL", " IS NOT NULL", " IS NOT NULL")
	case n < 38:
		return fmt.Sprintf("%s %sIN (%s)", c.name, g.maybe(25, "NOT "), list(g.between(1, 4), func(int) string { return g.literal(c.kind, s) }))
	case n < 42:
		return fmt.Sprintf("%s BETWEEN %s AND %s", c.name, g.untyped(c.kind), g.untyped(c.kind))
	case n < 47:
		return fmt.Sprintf("(%s, %s) %s (%s, %s)", c.name, d.name, g.comparison(), g.literal(c.kind, s), g.literal(d.kind, s))
	case n < 65 && depth > 0:
		return fmt.Sprintf("(%s %s %s)", g.condition(s, depth-1), g.oneOf("AND", "OR", "OR"), g.condition(s, depth-1))
	case n < 68 && depth > 0:
		return "NOT (" + g.condition(s, depth-1) + ")"
	case n < 84 && s.nesting > 0:
		return g.subqueryCondition(s.deeper())
	}
	return g.fill(pick(g.shape, totalForms["bool"]), c.kind, s, 1)
}

// neighbour returns a kind that compares with k after a conversion, or else k.
func (g *Generator) neighbour(k *kind) *kind {
	for _, group := range [][]string{{"int", "num", "float"}, {"date", "ts", "tstz"}, {"text", "char"}} {
		if slices.Contains(group, k.name) {
			return kindNamed[pick(g.shape, group)]
		}
	}
	return k
}

// link compares a column on each side, if two are comparable. With convert they may be of neighbouring kinds.
func (g *Generator) link(left, right []column, operator string, convert bool) (string, bool) {
	for range 20 {
		l := pick(g.shape, left)
		k := l.kind
		if g.chance(15) && convert {
			k = g.neighbour(k)
		}
		if matches := ofKind(right, k); len(matches) > 0 {
			return l.name + " " + operator + " " + pick(g.shape, matches).name, true
		}
	}
	return "true", false
}

// oneRowQuery evaluates an expression that may fail, on constants or on one row's columns.
func (g *Generator) oneRowQuery() Statement {
	s, k := scope{partial: true}, pick(g.shape, kinds)
	if g.chance(50) {
		k = kindNamed[g.oneOf("int", "num", "text", "text", "json", "bool")]
	}
	depth := g.between(1, 2)
	if g.chance(50) {
		return Statement{SQL: "SELECT " + g.expr(k, s, depth), Nested: depth > 1}
	}
	s.operands = new([]string)
	sql := "SELECT " + g.expr(k, s, depth)
	return Statement{SQL: sql + " FROM (SELECT " + strings.Join(*s.operands, ", ") + " OFFSET 0) AS one", Nested: depth > 1}
}
