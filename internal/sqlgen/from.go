package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

// relation is something that FROM can name.
type relation struct {
	name    string
	columns []column
}

func qualify(alias string, columns []column) []column {
	qualified := slices.Clone(columns)
	for i := range qualified {
		qualified[i].name = alias + "." + qualified[i].name
	}
	return qualified
}

// outputs names the columns of a query.
func outputs(kinds []*kind) []column {
	columns := make([]column, len(kinds))
	for i, k := range kinds {
		columns[i] = column{fmt.Sprint("c", i+1), k}
	}
	return columns
}

func names(columns []column) string {
	return list(len(columns), func(i int) string { return columns[i].name })
}

func (g *Generator) outputKinds() []*kind {
	kinds := []*kind{integer}
	for range g.between(0, 3) {
		kinds = append(kinds, g.kind())
	}
	return kinds
}

// from returns a join tree and its columns. Its subqueries may refer to outer.
func (g *Generator) from(outer scope) (string, []column) {
	if g.chance(6) {
		return g.joinUsing()
	}
	sql, columns := g.fromItem(outer, nil)
	joins := pick(g.shape, []int{0, 0, 0, 1})
	if outer.nesting > 1 {
		joins = pick(g.shape, []int{0, 0, 1, 1, 1, 2, 2, 3})
	}
	for range joins {
		join := g.oneOf("JOIN", "JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
		lateral := columns
		if join == "RIGHT JOIN" || join == "FULL JOIN" {
			lateral = nil
		}
		item, added := g.fromItem(outer, lateral)
		if joins == 1 && g.chance(20) {
			inner, more := g.fromItem(outer.deeper(), nil)
			on, _ := g.link(added, more, "=", true)
			item, added = fmt.Sprintf("(%s %s %s ON %s)", item, g.oneOf("JOIN", "LEFT JOIN"), inner, on), slices.Concat(added, more)
		}
		operator := "="
		// PostgreSQL needs an equality that it can hash for a full join.
		if join != "FULL JOIN" && joins == 1 && g.chance(25) {
			operator = g.oneOf("<", ">=", "<>", "IS NOT DISTINCT FROM")
		}
		on, linked := g.link(columns, added, operator, join != "FULL JOIN")
		columns = slices.Concat(columns, added)
		if linked && g.chance(30) {
			on += " AND " + g.condition(scope{columns: columns, nesting: outer.nesting - 1}, 1)
		}
		sql = fmt.Sprintf("%s %s %s ON %s", sql, join, item, on)
	}
	return sql, columns
}

func (g *Generator) joinUsing() (string, []column) {
	left, right, l, r, merged := g.table(), g.table(), g.alias(), g.alias(), g.alias()
	join, key := g.oneOf("JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"), g.oneOf("id", "k", "k, id")
	return fmt.Sprintf("%s %s %s %s %s USING (%s) AS %s", left.name, l, join, right.name, r, key, merged),
		slices.Concat(qualify(l, left.columns), qualify(r, right.columns), []column{{merged + "." + strings.Split(key, ",")[0], integer}})
}

func (g *Generator) fromItem(outer scope, lateral []column) (string, []column) {
	alias := g.alias()
	derived := func(sql string, kinds ...*kind) (string, []column) {
		return fmt.Sprintf("%s %s (%s)", sql, alias, names(outputs(kinds))), qualify(alias, outputs(kinds))
	}
	switch n := g.shape.IntN(100); {
	case n < 20 && outer.nesting > 0:
		kinds := g.outputKinds()
		if lateral != nil && g.chance(40) {
			return derived("LATERAL ("+g.query(kinds, outer.deeper().with(lateral))+")", kinds...)
		}
		return derived("("+g.query(kinds, outer.deeper())+")", kinds...)
	case n >= 97:
		kinds := g.outputKinds()
		return derived("("+g.valuesList(kinds, scope{})+")", kinds...)
	case n >= 93:
		call, k := g.setFunction(scope{columns: lateral})
		return derived(call+" WITH ORDINALITY", k, integer)
	case n >= 75 && len(g.named) > 0:
		// The newest is the statement's own CTE, if it has one.
		r := g.named[max(g.shape.IntN(len(g.named)), g.shape.IntN(len(g.named)))]
		return r.name + " " + alias, qualify(alias, r.columns)
	}
	t := g.table()
	return t.name + " " + alias, qualify(alias, t.columns)
}

func (g *Generator) valuesList(kinds []*kind, s scope) string {
	return "VALUES " + list(g.between(1, 4), func(int) string {
		return "(" + list(len(kinds), func(i int) string { return g.value(kinds[i], s) }) + ")"
	})
}

func (g *Generator) setFunction(s scope) (string, *kind) {
	choice := pick(g.shape, []column{
		{"generate_series(<int>::int % 5, <2;4>)", integer},
		{"unnest(<ints>)", integer},
		{"unnest(<texts>)", text},
		{"regexp_split_to_table(<text>, '<b; >')", text},
		{"jsonb_path_query(<json>, '<$.*;$[*]>')", kindNamed["json"]},
	})
	return g.fill(choice.name, integer, s, 0), choice.kind
}
