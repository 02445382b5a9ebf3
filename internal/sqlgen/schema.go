package sqlgen

import (
	"fmt"
	"slices"
	"strings"
)

// table has the integer columns id and k, and others at random. Every unique key includes id, which
// is the partition key.
type table struct {
	relation
	// unique is the key that ON CONFLICT and foreign keys name, if there is one.
	unique string
	// keys are the column lists that are or have been indexed.
	keys [][]column
	// generated is how many columns at the end cannot be assigned.
	generated int
}

const maxID = 30

func (t *table) assignable() []column { return t.columns[:len(t.columns)-t.generated] }

func (g *Generator) table() *table { return pick(g.shape, g.tables) }

func (g *Generator) createSchema() {
	g.change("SET TimeZone = '%s'", g.oneOf("UTC", "America/New_York", "Asia/Kolkata"))
	g.change("CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy')")
	g.change("CREATE DOMAIN quantity AS int CHECK (VALUE > -100)")
	for i := range 5 {
		t := g.createTable(fmt.Sprint("t", i))
		for range g.between(0, 3) {
			g.createIndex(t)
		}
		for range g.between(10, 30) {
			g.change("INSERT INTO %s VALUES %s ON CONFLICT DO NOTHING", t.name, g.row(t))
		}
		if g.chance(50) {
			g.change("ANALYZE %s", t.name)
		}
	}
	for range 2 {
		name, kinds := g.objectName("v"), g.outputKinds()
		g.change("CREATE VIEW %s (%s) AS %s", name, names(outputs(kinds)), g.query(kinds, scope{nesting: 1}))
		g.named = append(g.named, relation{name, outputs(kinds)})
	}
}

func (g *Generator) createTable(name string) *table {
	t := &table{relation: relation{name, []column{{"id", integer}, {"k", integer}}}}
	t.keys = [][]column{t.columns[:1], t.columns[:2]}
	parts := []string{"id " + g.oneOf("int", "int", "bigint", "smallint") + " NOT NULL", "k " + g.oneOf("int", "bigint")}
	for i := range g.between(3, 6) {
		c := column{string(rune('a' + i)), g.kind()}
		t.columns = append(t.columns, c)
		parts = append(parts, g.columnDefinition(c)+g.maybe(8, " NOT NULL"))
	}
	if g.chance(25) {
		t.columns, t.generated = append(t.columns, column{"twice", integer}), 1
		parts = append(parts, "twice bigint GENERATED ALWAYS AS (k * 2) STORED")
	}
	if t.unique = g.oneOf("id", "id", "id", "id, k", "k, id", ""); t.unique != "" {
		parts = append(parts, g.oneOf("PRIMARY KEY", "PRIMARY KEY", "UNIQUE", "UNIQUE NULLS NOT DISTINCT")+" ("+t.unique+")")
	}
	if g.chance(30) {
		parts = append(parts, "CHECK (k <> 7 OR id > 9)")
	}
	if i := slices.IndexFunc(g.tables, func(t *table) bool { return t.unique == "id" }); i >= 0 && g.chance(40) {
		action := func() string { return g.oneOf("CASCADE", "SET NULL", "NO ACTION", "RESTRICT") }
		// Cascades into a unique key can collide or not, by the order of the rows.
		if !strings.Contains(t.unique, "k") {
			parts = append(parts, fmt.Sprintf("FOREIGN KEY (k) REFERENCES %s (id) ON DELETE %s ON UPDATE %s%s",
				g.tables[i].name, action(), action(), g.maybe(30, " DEFERRABLE INITIALLY DEFERRED")))
		}
	}
	create := fmt.Sprintf("CREATE TABLE %s (%s)", name, strings.Join(parts, ", "))
	g.pending = append(g.pending, Statement{SQL: create, Partitioned: create + g.partitions(name, true), Writes: true})
	g.tables = append(g.tables, t)
	return t
}

func (g *Generator) columnDefinition(c column) string {
	return c.name + " " + pick(g.shape, c.kind.types) + g.maybe(25, " DEFAULT "+g.stored(c.kind))
}

// partitions returns the PARTITION BY clause of a table, and the statements that create its partitions.
func (g *Generator) partitions(name string, subdivide bool) string {
	method, bounds := "HASH", []string(nil)
	switch g.shape.IntN(3) {
	case 0:
		for i, n := 0, g.between(2, 4); i < n; i++ {
			bounds = append(bounds, fmt.Sprintf("FOR VALUES WITH (MODULUS %d, REMAINDER %d)", n, i))
		}
	case 1:
		cut := g.between(2, 8)
		method, bounds = "RANGE", []string{
			fmt.Sprintf("FOR VALUES FROM (MINVALUE) TO (%d)", cut), fmt.Sprintf("FOR VALUES FROM (%d) TO (15)", cut),
			g.oneOf("DEFAULT", "FOR VALUES FROM (15) TO (MAXVALUE)"),
		}
	default:
		method, bounds = "LIST", []string{"FOR VALUES IN (1, 3, 5, 20)", "FOR VALUES IN (0, 2, 8, 9, NULL)", "DEFAULT"}
	}
	sql := " PARTITION BY " + method + " (id)"
	for i, bound := range bounds {
		child := fmt.Sprint(name, "_", i)
		sql += fmt.Sprintf("; CREATE TABLE %s PARTITION OF %s %s", child, name, bound)
		if subdivide && g.chance(15) {
			sql += g.partitions(child, false)
		}
	}
	return sql
}

func (g *Generator) createIndex(t *table) string {
	var key []column
	for _, i := range g.shape.Perm(len(t.columns))[:g.between(1, 3)] {
		key = append(key, t.columns[i])
	}
	t.keys = append(t.keys, key)
	name, parts := g.objectName("i"), list(len(key), func(i int) string { return key[i].name + g.direction() })
	if g.chance(12) {
		parts = g.oneOf("(id + k)", "(k % 3)", "abs(k)") + ", " + parts
	}
	g.change("CREATE INDEX %s ON %s (%s)%s%s", name, t.name, parts, g.maybe(20, " INCLUDE ("+pick(g.shape, t.columns).name+")"),
		g.maybe(20, " WHERE "+g.oneOf("k > 3", "k IS NOT NULL", "id < 9", "a IS NULL")))
	return name
}

// migration changes a table or its statistics. Some run in a transaction that reads and rolls back.
func (g *Generator) migration() {
	t := g.table()
	c := pick(g.shape, t.assignable()[2:])
	switch g.shape.IntN(6) {
	case 0:
		g.change("ANALYZE %s", t.name)
	case 1:
		name := g.createIndex(t)
		g.repeat(g.tableQuery)
		if g.chance(70) {
			g.change("DROP INDEX %s", name)
		}
	case 2:
		g.change("ALTER TABLE %s ALTER %s %s", t.name, c.name, g.oneOf("SET NOT NULL", "DROP NOT NULL", "DROP NOT NULL", "DROP DEFAULT", "SET DEFAULT "+g.stored(c.kind)))
	case 3:
		name := g.objectName("check")
		g.change("ALTER TABLE %s ADD CONSTRAINT %s CHECK (%s) NOT VALID", t.name, name, g.condition(scope{columns: t.columns}, 1))
		g.repeat(g.write)
		g.change("ALTER TABLE %s VALIDATE CONSTRAINT %s", t.name, name)
		g.change("ALTER TABLE %s DROP CONSTRAINT %s", t.name, name)
	default:
		g.change("BEGIN")
		g.change("ALTER TABLE %s %s", t.name, g.oneOf(
			"ADD "+g.columnDefinition(column{"added", g.kind()}),
			"DROP "+c.name+" CASCADE",
			"RENAME "+c.name+" TO renamed",
			"ALTER "+c.name+" TYPE "+g.oneOf("text", pick(g.shape, c.kind.types)),
			"ADD UNIQUE (id, "+c.name+")"))
		g.read(t)
		g.change("ROLLBACK")
	}
}
