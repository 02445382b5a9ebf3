package sqlgen

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Statement is one step of a run.
type Statement struct {
	SQL string
	// Partitioned, if set, replaces SQL on a target whose tables are partitioned.
	Partitioned string
	// Ordered says that the order of the rows is part of the answer.
	Ordered bool
	// Writes says that later answers depend on this one.
	Writes bool
	// Nested says that several operations may fail, in an order that SQL leaves open.
	Nested bool
}

// Generator makes the statements of one seed.
type Generator struct {
	// Literals have their own source, so that a statement can be repeated with other literals, as
	// applications do, and meet the plan that the first one left in the cache.
	shape, values *rand.Rand
	seeds         *rand.Rand

	tables []*table
	// named are the views, and the CTEs of the statement that is being made.
	named            []relation
	aliases, objects int
	pending          []Statement
}

// New returns a generator whose first statements create and fill its tables.
func New(seed uint64) *Generator {
	source := func(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, stream)) }
	g := &Generator{shape: source(1), values: source(2), seeds: source(3)}
	g.createSchema()
	return g
}

// Next returns the next statement.
func (g *Generator) Next() Statement {
	for len(g.pending) == 0 {
		switch n := g.seeds.IntN(100); {
		case n < 52:
			g.repeat(g.topQuery)
		case n < 76:
			g.repeat(g.oneRowQuery)
		case n < 92:
			g.repeat(g.write)
		case n < 95:
			g.transaction()
		case n < 97:
			g.read(g.table())
		default:
			g.migration()
		}
	}
	next := g.pending[0]
	g.pending = g.pending[1:]
	return next
}

// repeat adds a statement, and sometimes the same again with other literals.
func (g *Generator) repeat(statement func() Statement) {
	seed, views := g.seeds.Uint64(), len(g.named)
	for again := true; again; again = g.seeds.IntN(5) == 0 {
		g.shape, g.aliases = rand.New(rand.NewPCG(seed, 1)), 0
		g.pending = append(g.pending, statement())
		g.named = g.named[:views]
	}
}

func (g *Generator) change(format string, args ...any) {
	g.pending = append(g.pending, Statement{SQL: fmt.Sprintf(format, args...), Writes: true})
}

func (g *Generator) read(t *table) {
	g.pending = append(g.pending, Statement{SQL: "TABLE " + t.name, Writes: true})
}

func (g *Generator) chance(percent int) bool { return g.shape.IntN(100) < percent }

func (g *Generator) between(low, high int) int { return low + g.shape.IntN(high-low+1) }

func (g *Generator) oneOf(choices ...string) string { return pick(g.shape, choices) }

// maybe returns text or nothing.
func (g *Generator) maybe(percent int, text string) string {
	if g.chance(percent) {
		return text
	}
	return ""
}

func (g *Generator) alias() string {
	g.aliases++
	return fmt.Sprint("x", g.aliases)
}

func (g *Generator) objectName(prefix string) string {
	g.objects++
	return fmt.Sprint(prefix, g.objects)
}

func pick[T any](r *rand.Rand, choices []T) T { return choices[r.IntN(len(choices))] }

// list joins n items with commas.
func list(n int, item func(i int) string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item(i)
	}
	return strings.Join(items, ", ")
}
