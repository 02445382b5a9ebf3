package sqlgen

import (
	"fmt"
	"strings"
)

// stored is a common value in the form that columns hold.
func (g *Generator) stored(k *kind) string {
	if k.name == "span" {
		return k.normalize(k.spell(pick(g.values, k.common)))
	}
	return g.untyped(k)
}

func (g *Generator) id() string { return fmt.Sprint(min(g.values.IntN(maxID), g.values.IntN(maxID))) }

func (g *Generator) row(t *table) string {
	columns := t.assignable()
	return "(" + list(len(columns), func(i int) string {
		switch {
		case i == 0:
			return g.id()
		case g.chance(12):
			return g.oneOf("NULL", "DEFAULT")
		}
		return g.stored(columns[i].kind)
	}) + ")"
}

// bounded is a value that stays small however often it is stored and read again.
func (g *Generator) bounded(k *kind, s scope) string {
	value := g.value(k, s)
	switch k.name {
	case "int", "num":
		return k.normalize(value + " % 10")
	case "float":
		return k.normalize("least(greatest(" + value + ", -9), 9)")
	case "text":
		return "left(" + value + ", 6)"
	case "ints", "texts":
		return "(" + value + ")[:4]"
	case "json", "bytes":
		return g.expr(k, s, 0)
	}
	return value
}

func (g *Generator) assignments(t *table, s scope) string {
	columns := t.assignable()[1:]
	// Whether a new unique key collides can depend on the order in which rows are updated.
	if strings.Contains(t.unique, "k") {
		columns = columns[1:]
	}
	order := g.shape.Perm(len(columns))
	c, d := columns[order[0]], columns[order[1]]
	switch n := g.shape.IntN(100); {
	case n < 10:
		return c.name + " = DEFAULT"
	case n < 25:
		return fmt.Sprintf("(%s, %s) = (%s%s, %s)", c.name, d.name, g.maybe(40, "SELECT "), g.bounded(c.kind, s), g.bounded(d.kind, s))
	}
	return c.name + " = " + g.bounded(c.kind, s)
}

// keyedSource is a relation called s with at most one row for each value of its first column.
func (g *Generator) keyedSource(kinds []*kind) (string, []column) {
	columns := names(outputs(kinds))
	return fmt.Sprintf("(SELECT DISTINCT ON (1) * FROM (%s) q (%s) WHERE c1 BETWEEN 0 AND %d%s) s",
		g.query(kinds, scope{nesting: 1}), columns, maxID, g.orderByAll(len(kinds))), qualify("s", outputs(kinds))
}

// sourceRow makes a row of t from a keyed source.
func (g *Generator) sourceRow(t *table, source []column) string {
	columns := t.assignable()
	return "s.c1, " + list(len(columns)-1, func(i int) string { return g.bounded(columns[i+1].kind, scope{columns: source}) })
}

func (g *Generator) write() Statement {
	t := g.table()
	own := scope{columns: qualify("t", t.columns), nesting: 1}
	var sql string
	switch n := g.shape.IntN(100); {
	case n < 42:
		sql = g.insert(t, own)
	case n < 60:
		sql = fmt.Sprintf("UPDATE %s t SET %s WHERE %s", t.name, g.assignments(t, own), g.rowFilter(own))
	case n < 66:
		sql = fmt.Sprintf("UPDATE %s t SET id = %s WHERE t.id = %s", t.name, g.id(), g.id())
	case n < 74:
		source, columns := g.keyedSource(g.outputKinds())
		sql = fmt.Sprintf("UPDATE %s t SET %s FROM %s WHERE t.%s = s.c1", t.name, g.assignments(t, own.with(columns)), source, g.oneOf("id", "k"))
	case n < 82:
		sql = fmt.Sprintf("DELETE FROM %s t WHERE %s AND t.id %% 3 = %d", t.name, g.rowFilter(own), g.values.IntN(3))
	case n < 86:
		from, columns := g.from(scope{})
		link, _ := g.link(own.columns, columns, "=", true)
		sql = fmt.Sprintf("DELETE FROM %s t USING %s WHERE %s AND t.k = %s", t.name, from, link, g.untyped(integer))
	default:
		return Statement{SQL: g.merge(t, own), Writes: true}
	}
	switch n := g.shape.IntN(100); {
	case n < 15:
		sql = fmt.Sprintf("WITH changed AS (%s RETURNING t.*) SELECT *, (SELECT count(*) FROM %s) FROM changed", sql, t.name)
	case n < 75:
		sql += " RETURNING t.*"
	}
	return Statement{SQL: sql, Writes: true}
}

func (g *Generator) rowFilter(s scope) string {
	if g.chance(35) {
		return "t.id = " + g.id() + g.maybe(30, " AND t.k = "+g.untyped(integer))
	}
	return g.condition(s, 1)
}

func (g *Generator) insert(t *table, own scope) string {
	rows := "VALUES " + g.row(t)
	switch n := g.shape.IntN(100); {
	case n < 20:
		rows += ", " + g.row(t)
	case n < 40:
		source, columns := g.keyedSource(g.outputKinds())
		rows = fmt.Sprintf("SELECT %s FROM %s ORDER BY s.c1 LIMIT 3", g.sourceRow(t, columns), source)
	}
	sql := fmt.Sprintf("INSERT INTO %s AS t %s", t.name, rows)
	if t.unique == "" || g.chance(30) {
		return sql + g.maybe(40, " ON CONFLICT DO NOTHING")
	}
	s := scope{columns: own.columns}.with(qualify("excluded", t.columns))
	return fmt.Sprintf("%s ON CONFLICT (%s) DO UPDATE SET %s%s", sql, t.unique, g.assignments(t, s), g.maybe(30, " WHERE "+g.condition(s, 0)))
}

func (g *Generator) merge(t *table, own scope) string {
	source, columns := g.keyedSource(g.outputKinds())
	both := scope{columns: own.columns}.with(columns)
	return fmt.Sprintf("MERGE INTO %s t USING %s ON t.id = s.c1%s WHEN MATCHED%s THEN UPDATE SET %s%s", t.name, source,
		g.maybe(35, " WHEN MATCHED AND "+g.condition(both, 0)+" THEN "+g.oneOf("DELETE", "DO NOTHING")),
		g.maybe(30, " AND "+g.condition(both, 0)), g.assignments(t, both),
		g.maybe(70, " WHEN NOT MATCHED THEN INSERT VALUES ("+g.sourceRow(t, columns)+")"))
}

// transaction reads its own writes, across savepoints.
func (g *Generator) transaction() {
	g.change("BEGIN%s", g.oneOf("", " ISOLATION LEVEL REPEATABLE READ", " ISOLATION LEVEL SERIALIZABLE"))
	for range g.between(1, 3) {
		g.change("SAVEPOINT s")
		g.repeat(g.write)
		g.repeat(g.topQuery)
		if g.chance(50) {
			g.change("ROLLBACK TO s")
		}
	}
	g.change("%s", g.oneOf("COMMIT", "COMMIT", "ROLLBACK"))
}
