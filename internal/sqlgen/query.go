package sqlgen

import (
	"fmt"
	"regexp"
	"strings"
)

func (g *Generator) topQuery() Statement {
	with, kinds := g.with(), g.outputKinds()
	g.shape.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
	if g.chance(12) {
		return g.tableQuery()
	}
	sql := with + g.unordered(kinds, scope{nesting: 2})
	if g.chance(50) {
		return Statement{SQL: sql}
	}
	return Statement{SQL: sql + g.orderByAll(len(kinds)) + g.maybe(50, g.limit(sql)), Ordered: true}
}

// tableQuery reads one table in the order of a key, as a paginated list does.
func (g *Generator) tableQuery() Statement {
	t := g.table()
	key := pick(g.shape, t.keys)
	s := scope{columns: key}
	sql := fmt.Sprintf("SELECT %s FROM %s WHERE %s", names(key), t.name, g.condition(s, 0)+g.maybe(50, " AND "+g.condition(s, 0)))
	return Statement{SQL: sql + g.orderByAll(len(key)) + g.maybe(60, g.limit(sql)) + g.maybe(10, " FOR UPDATE"), Ordered: true}
}

// with returns a WITH clause, or nothing, and makes its queries known to FROM.
func (g *Generator) with() string {
	if g.chance(82) {
		return ""
	}
	name := "w" + g.alias()
	if g.chance(25) {
		t := g.table()
		g.named = append(g.named, relation{name, outputs([]*kind{integer, integer})})
		return fmt.Sprintf("WITH RECURSIVE %[1]s (c1, c2) AS (SELECT id::int, 0 FROM %[2]s WHERE id < %[3]s %[4]s "+
			"SELECT t.k::int, c2 + 1 FROM %[1]s JOIN %[2]s t ON t.id = c1 WHERE c2 < 2) ", name, t.name, g.untyped(integer), g.oneOf("UNION", "UNION ALL"))
	}
	kinds := g.outputKinds()
	body := g.query(kinds, scope{nesting: 1})
	g.named = append(g.named, relation{name, outputs(kinds)})
	return fmt.Sprintf("WITH %s (%s) AS %s(%s) ", name, names(outputs(kinds)), g.oneOf("", "", "MATERIALIZED ", "NOT MATERIALIZED "), body)
}

// query returns a subquery whose columns have the given kinds.
func (g *Generator) query(kinds []*kind, outer scope) string {
	sql := g.unordered(kinds, outer)
	if g.chance(15) {
		sql += g.orderByAll(len(kinds)) + g.limit(sql)
	}
	return sql
}

func (g *Generator) direction() string {
	return g.oneOf("", "", "", " DESC", " DESC", " NULLS FIRST", " DESC NULLS LAST")
}

func (g *Generator) orderByAll(columns int) string {
	usual := g.direction()
	return " ORDER BY " + list(columns, func(i int) string {
		if g.chance(75) {
			return fmt.Sprint(i+1, usual)
		}
		return fmt.Sprint(i+1, g.direction())
	})
}

// extreme matches the aggregates that PostgreSQL 15 may compute as a subquery with LIMIT 1. That
// subquery inherits WITH TIES, and then fails for having several rows.
var extreme = regexp.MustCompile(`\b(min|max|bool_and|bool_or|every)\(`)

func (g *Generator) limit(query string) string {
	count, offset := g.values.IntN(8), g.maybe(25, fmt.Sprint(" OFFSET ", g.values.IntN(4)))
	if g.chance(15) && !extreme.MatchString(query) {
		return fmt.Sprintf("%s FETCH FIRST %d ROWS WITH TIES", offset, count)
	}
	return fmt.Sprint(" LIMIT ", count, offset)
}

func (g *Generator) unordered(kinds []*kind, outer scope) string {
	if outer.nesting > 0 && g.chance(12) {
		operator := g.oneOf("UNION", "UNION ALL", "UNION ALL", "INTERSECT", "INTERSECT ALL", "EXCEPT", "EXCEPT ALL")
		return fmt.Sprintf("(%s) %s (%s)", g.query(kinds, outer.deeper()), operator, g.query(kinds, outer.deeper()))
	}
	from, own := g.source(outer)
	s := outer.with(own)
	items := make([]string, len(kinds))
	for i, k := range kinds {
		items[i] = g.value(k, s)
	}
	switch n := g.shape.IntN(100); {
	case n < 25:
		return g.grouped(kinds, from, own)
	case n < 38:
		i := g.shape.IntN(len(kinds))
		return g.windowed(kinds, i, from, own)
	case n < 42:
		alias := g.alias()
		return fmt.Sprintf("SELECT * FROM (SELECT DISTINCT ON (1) * FROM (SELECT %s%s) %s (%s)%s) %[3]s",
			strings.Join(items, ", "), from, alias, names(outputs(kinds)), g.orderByAll(len(kinds)))
	case n < 46:
		for i := range items {
			if call, k := g.setFunction(scope{columns: own}); k == kinds[i] {
				items[i] = call
			}
		}
	}
	return "SELECT " + g.maybe(12, "DISTINCT ") + strings.Join(items, ", ") + from
}

// source returns FROM and WHERE. A subquery is usually correlated.
func (g *Generator) source(outer scope) (string, []column) {
	from, own := g.from(outer)
	var conditions []string
	if len(outer.columns) > 0 && g.chance(70) {
		link, _ := g.link(own, outer.columns, g.oneOf("=", "=", g.comparison()), true)
		conditions = append(conditions, link)
	}
	if g.chance(60 - 30*len(conditions)) {
		conditions = append(conditions, g.condition(outer.with(own), 2))
	}
	if len(conditions) > 0 {
		from += " WHERE " + strings.Join(conditions, " AND ")
	}
	return " FROM " + from, own
}

func (g *Generator) scalarSubquery(k *kind, outer scope) string {
	if (k.name == "ints" || k.name == "texts") && g.chance(50) {
		element := kindNamed[strings.TrimSuffix(k.name, "s")]
		return fmt.Sprintf("ARRAY(%s ORDER BY 1 LIMIT 4)::%s", g.unordered([]*kind{element}, outer), k.types[0])
	}
	if g.chance(50) {
		from, own := g.source(outer)
		return "(SELECT " + g.aggregate(k, own) + from + ")"
	}
	return "(" + g.unordered([]*kind{k}, outer) + g.orderByAll(1) + " LIMIT 1)"
}

func (g *Generator) subqueryCondition(s scope) string {
	c, d := pick(g.shape, s.columns), pick(g.shape, s.columns)
	switch n := g.shape.IntN(100); {
	case n < 40:
		from, _ := g.source(s)
		return g.maybe(40, "NOT ") + "EXISTS (SELECT 1" + from + g.maybe(20, fmt.Sprint(" LIMIT ", g.values.IntN(3))) + ")"
	case n < 50:
		return fmt.Sprintf("(%s, %s) %s (%s)", c.name, d.name, g.oneOf("IN", "NOT IN"), g.query([]*kind{c.kind, d.kind}, s))
	case n < 60:
		return fmt.Sprint(c.name, " ", g.comparison(), " ", g.scalarSubquery(c.kind, s))
	}
	if g.chance(50) {
		s.columns = nil
	}
	return fmt.Sprintf("%s %s (%s)", c.name, g.oneOf("IN", "IN", "IN", "NOT IN", "< ANY", ">= ALL", "<> ANY"), g.query([]*kind{c.kind}, s))
}
