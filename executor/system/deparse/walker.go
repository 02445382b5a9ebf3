package deparse

import (
	"regexp"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/schema"
)

// walker prints one parse tree. Its depth is bounded because the text passed the parser's nesting
// guard when it was stored.
type walker struct {
	Printer
	resolver schema.Resolver
	scope    *scope
	indent   int
	// spent counts the bytes printed, those that are copied into larger expressions included.
	spent int
}

// maxSpent bounds a walk. BETWEEN and IN print an operand several times, and some queries are walked
// twice, so nesting them takes time and memory that are exponential in the text.
const maxSpent = 64 << 20

func (w *walker) spend(o operand) operand {
	const perNode = 64
	w.spent += perNode + len(o.text)
	require(w.spent < maxSpent)
	return o
}

// unprintable is the panic that abandons a walk. It never leaves walk.
type unprintable struct{}

func require(condition bool) {
	if !condition {
		panic(unprintable{})
	}
}

func must[T any](result T, err error) T {
	require(err == nil)
	return result
}

// lineBreak starts a line and removes the spaces before it. Text is built from the inside out, so
// the removal waits for the end. SQL text cannot hold the zero byte.
const lineBreak = "\x00"

var lineBreaks = regexp.MustCompile(" *" + lineBreak)

// walk parses a query and prints it, or returns the fallback.
func (p Printer) walk(query, fallback string, print func(*walker, *pg.SelectStmt) string) (text string) {
	defer func() {
		if r := recover(); r != nil {
			if _, abandoned := r.(unprintable); !abandoned {
				panic(r)
			}
			text = fallback
		}
	}()
	statements := must(pg.Parse(query)).Stmts
	require(len(statements) == 1 && statements[0].Stmt.GetSelectStmt() != nil)
	w := &walker{Printer: p, resolver: schema.Resolver{Catalog: p.Catalog, Database: p.Database, Temp: p.Temp}.ForStored()}
	text = print(w, statements[0].Stmt.GetSelectStmt())
	if strings.Contains(text, lineBreak) {
		text = lineBreaks.ReplaceAllLiteralString(text, "\n")
	}
	return text
}

// The steps of indentation, and the depth from which it grows more slowly and wraps around.
const (
	step        = 8
	halfStep    = 4
	indentLimit = 40
)

// line starts a line that is indented by extra more than the current level.
func (w *walker) line(extra int) string {
	width := max(w.indent, 0)
	if width >= indentLimit {
		width = (indentLimit + (width-indentLimit)/halfStep) % indentLimit
	}
	return lineBreak + strings.Repeat(" ", width+extra)
}

// clause starts a line that stands out to the left of its query's body.
func (w *walker) clause(extra int, keyword string) string {
	w.indent -= step
	defer func() { w.indent += step }()
	return w.line(extra) + keyword
}

// splitName returns a dotted name's last part and the one before it, if any.
func splitName(parts []*pg.Node) (qualifier, name string) {
	return sqltext.SplitName(sqltext.Strings(parts))
}

func nameList(parts []*pg.Node) string { return "(" + joinMapped(sqltext.Strings(parts), quote) + ")" }
