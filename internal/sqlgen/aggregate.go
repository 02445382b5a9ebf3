package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

// plainAggregate returns a call that is also valid over a window, if the kind has one.
func (g *Generator) plainAggregate(k *kind, s scope) (string, bool) {
	var call string
	switch forms := aggregateForms[k.name]; {
	case len(forms) > 0 && (!k.extremes || g.chance(65)):
		call = g.fill(pick(g.shape, forms), g.kindIn(s), s, g.between(0, 1))
	case k.extremes:
		call = g.oneOf("min", "max") + "(" + g.value(k, s) + ")"
	default:
		return "", false
	}
	return call + g.maybe(15, " FILTER (WHERE "+g.condition(s, 0)+")"), true
}

// aggregate sees only its own query's columns: with outer ones alone it would belong to the outer query.
func (g *Generator) aggregate(k *kind, own []column) string {
	s := scope{columns: own}
	ordered := func(format string, of *kind) string {
		return fmt.Sprintf(format, g.maybe(30, "DISTINCT "), g.value(of, s)+"::"+of.types[0], g.direction())
	}
	switch special := g.chance(35); {
	case special && k == integer:
		return "count(DISTINCT " + g.value(g.kindIn(s), s) + ")"
	case special && k == text:
		return ordered("left(string_agg(%s%s, ',' ORDER BY %[2]s%s), 30)", text)
	case special && k.name == "ints":
		return ordered("(array_agg(%s%s ORDER BY %[2]s%s))[:4]", integer)
	case special && k.name == "json":
		return ordered("jsonb_agg(%s%s ORDER BY %[2]s%s)", integer)
	case special && k.name == "num":
		return k.normalize(g.oneOf("sum", "avg") + "(DISTINCT " + g.value(k, s) + ")")
	case special && k.name == "float":
		return k.normalize("percentile_cont(0.5) WITHIN GROUP (ORDER BY " + g.value(integer, s) + ")")
	}
	if call, ok := g.plainAggregate(k, s); ok && g.chance(92) {
		return k.normalize(call)
	}
	return k.normalize(g.oneOf("mode()", "percentile_disc(0.5)") + " WITHIN GROUP (ORDER BY " + g.value(k, s) + ")")
}

func (g *Generator) grouped(kinds []*kind, from string, own []column) string {
	var keys []string
	items := make([]string, len(kinds))
	for i, k := range kinds {
		columns := ofKind(own, k)
		if len(columns) == 0 || g.chance(50) {
			items[i] = g.aggregate(k, own)
			continue
		}
		if items[i] = pick(g.shape, columns).name; k == integer && g.chance(20) {
			items[i] += " % 3"
		}
		keys = append(keys, items[i])
	}
	if g.chance(20) {
		keys = append(keys, pick(g.shape, own).name)
	}
	by := strings.Join(keys, ", ")
	sets := len(keys) > 0 && g.chance(25)
	if sets {
		if i := slices.Index(kinds, integer); i >= 0 && g.chance(30) {
			items[i] = "GROUPING(" + by + ")"
		}
		by = g.oneOf("ROLLUP ("+by+")", "CUBE ("+by+")", "GROUPING SETS (("+by+"), ("+keys[0]+"), ())", keys[0]+", ROLLUP ("+by+")")
	}
	sql := "SELECT " + strings.Join(items, ", ") + from
	if len(keys) > 0 {
		sql += " GROUP BY " + by
	}
	sql += g.maybe(20, fmt.Sprint(" HAVING ", g.aggregate(integer, own), " ", g.comparison(), " ", g.untyped(integer)))
	if sets {
		return "SELECT * FROM (" + sql + " OFFSET 0) grouped"
	}
	return sql
}

// windowed computes column at with a window function. Where the result depends on the order of
// peers, the window sorts by every value in the select list, so that peers look alike.
func (g *Generator) windowed(kinds []*kind, at int, from string, own []column) string {
	s, k := scope{columns: own}, kinds[at]
	items := make([]string, len(kinds))
	for i, k := range kinds {
		items[i] = g.value(k, s)
	}
	argument := items[at]
	over := g.maybe(60, "PARTITION BY "+pick(g.shape, own).name)
	call, ok := g.plainAggregate(k, s)
	switch n := g.shape.IntN(100); {
	case n < 20 && k == integer:
		call = g.oneOf("rank()", "dense_rank()")
		over += " ORDER BY " + pick(g.shape, own).name + g.direction()
	case n < 60 && ok:
		if integers := ofKind(own, integer); g.chance(80) {
			over += " ORDER BY " + pick(g.shape, integers).name + g.direction() + g.maybe(70, g.frame(g.oneOf("RANGE", "GROUPS")))
		}
	default:
		calls := []string{"lag(%s)", "lead(%s, 2)", "lag(%s, 1, %[1]s)", "first_value(%s)", "last_value(%s)", "nth_value(%s, 2)"}
		if k.extremes {
			calls = append(calls, "min(%s)", "max(%s)")
		}
		if call = fmt.Sprintf(pick(g.shape, calls), argument); k == integer {
			call = g.oneOf(call, "row_number()", "ntile(3)", "sum("+argument+"::int)")
		}
		over += " ORDER BY " + list(len(items), func(i int) string { return items[i] + g.direction() }) + g.maybe(50, g.frame("ROWS"))
	}
	items[at] = k.normalize(call + " OVER (" + over + ")")
	return "SELECT " + strings.Join(items, ", ") + from
}

func (g *Generator) frame(unit string) string {
	bounds := []string{"UNBOUNDED PRECEDING", "2 PRECEDING", "1 PRECEDING", "CURRENT ROW", "1 FOLLOWING", "3 FOLLOWING", "UNBOUNDED FOLLOWING"}
	start := g.between(0, len(bounds)-2)
	end := g.between(max(start, 1), len(bounds)-1)
	exclude := g.oneOf("CURRENT ROW", "GROUP", "TIES")
	// Where the frame lacks the current row, PostgreSQL 15's first_value and its kin misplace the ties.
	if current := slices.Index(bounds, "CURRENT ROW"); unit == "ROWS" && exclude == "TIES" && (start > current || end < current) {
		exclude = "GROUP"
	}
	return fmt.Sprintf(" %s BETWEEN %s AND %s%s", unit, bounds[start], bounds[end], g.maybe(25, " EXCLUDE "+exclude))
}
