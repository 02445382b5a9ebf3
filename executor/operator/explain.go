package operator

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// ExplainOptions are the options of EXPLAIN.
type ExplainOptions struct {
	Analyze, Verbose, Costs, Timing, Summary bool
	// Format is "text", which is also the default, or "json".
	Format string
	// Planning is how long the plan took to make.
	Planning time.Duration
}

// property is a named string, number or list of strings.
type property struct {
	name  string
	value any
}

// explained is a node as EXPLAIN shows it.
type explained struct {
	// kind is the node's type, and title its whole first line.
	kind, title string
	// label, if set, is the heading that a subquery or a CTE goes under.
	label string
	// identity holds what title says, for the formats that are not text.
	identity, properties []property
	info                 *plan.Info
	stats                *nodeStats
	children             []*explained
}

// Explain returns the lines of a plan's description. With Analyze it runs the statement first.
func (q *Query) Explain(c *Context, params []types.Value, options ExplainOptions) ([]string, error) {
	measured := &Query{statement: q.statement}
	var summary []property
	if options.Summary {
		summary = append(summary, property{"Planning Time", milliseconds(options.Planning)})
	}
	if options.Analyze {
		measured.stats = map[plan.Node]*nodeStats{}
		start, trips := time.Now(), c.roundTrips
		if _, err := measured.Run(c, params, nil); err != nil {
			return nil, err
		}
		if options.Summary {
			summary = append(summary, property{"Execution Time", milliseconds(time.Since(start))}, property{"Round Trips", c.roundTrips - trips})
		}
	}
	measured.begin(c, params)
	defer measured.end()
	root := newDescriber(measured, options).describe(q.statement.Root)
	if options.Format == "json" {
		return []string{explainJSON(root, summary, options)}, nil
	}
	lines := root.appendText(nil, 0, options)
	for _, p := range summary {
		lines = append(lines, p.text())
	}
	return lines, nil
}

// milliseconds and kilobytes are numbers whose unit only the text format shows.
type (
	milliseconds time.Duration
	kilobytes    int64
)

func (m milliseconds) number() string { return fmt.Sprintf("%.3f", time.Duration(m).Seconds()*1000) }

func (m milliseconds) String() string { return m.number() + " ms" }

func (m milliseconds) MarshalJSON() ([]byte, error) { return []byte(m.number()), nil }

func (k kilobytes) String() string { return fmt.Sprintf("%dkB", int64(k)) }

func (p property) text() string {
	if list, ok := p.value.([]string); ok {
		return p.name + ": " + strings.Join(list, ", ")
	}
	return fmt.Sprintf("%s: %v", p.name, p.value)
}

// perLoop returns the times to the first row and to the last, and the rows, for an average run.
func (s *nodeStats) perLoop() (first, total milliseconds, rows int64) {
	loops := max(s.loops, 1)
	return milliseconds(s.firstRow) / milliseconds(loops), milliseconds(s.total) / milliseconds(loops), (s.rows + loops/2) / loops
}

// appendText lays the tree out as PostgreSQL does, which tools that draw plans rely on.
func (e *explained) appendText(lines []string, indent int, options ExplainOptions) []string {
	if e.label != "" {
		lines = append(lines, strings.Repeat(" ", indent)+e.label)
		indent += 2
	}
	line := e.title
	if indent > 0 {
		line = strings.Repeat(" ", indent) + "->  " + line
		indent += 4
	}
	if options.Costs {
		line += fmt.Sprintf("  (cost=0.00..%.2f rows=%.0f width=%d)", e.info.Cost, e.info.Rows, e.width())
	}
	switch {
	case !options.Analyze:
	case e.stats.loops == 0:
		line += " (never executed)"
	default:
		first, total, rows := e.stats.perLoop()
		line += " (actual "
		if options.Timing {
			line += "time=" + first.number() + ".." + total.number() + " "
		}
		line += fmt.Sprintf("rows=%d loops=%d)", rows, e.stats.loops)
	}
	lines, indent = append(lines, line), indent+2
	for _, p := range e.properties {
		lines = append(lines, strings.Repeat(" ", indent)+p.text())
	}
	for _, child := range e.children {
		lines = child.appendText(lines, indent, options)
	}
	return lines
}

// width is the bytes that a row takes in the frame.
func (e *explained) width() int { return len(e.info.Output) * types.Null.Size() }

// object is a JSON object that keeps its members in order.
type object []property

func (o object) MarshalJSON() ([]byte, error) {
	buf := bytes.NewBufferString("{")
	encoder := json.NewEncoder(buf)
	encoder.SetEscapeHTML(false)
	for i, p := range o {
		if i > 0 {
			buf.WriteByte(',')
		}
		buf.Write(types.AppendJSONString(nil, p.name))
		buf.WriteByte(':')
		if err := encoder.Encode(p.value); err != nil {
			return nil, err
		}
	}
	return append(buf.Bytes(), '}'), nil
}

func explainJSON(root *explained, summary []property, options ExplainOptions) string {
	var buf strings.Builder
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	// Every value is a string, a list of them or a number that has been formatted, so none can fail.
	_ = encoder.Encode([]object{append(object{{"Plan", root.object(options)}}, summary...)})
	return strings.TrimSuffix(buf.String(), "\n")
}

func (e *explained) object(options ExplainOptions) object {
	o := append(object{{"Node Type", e.kind}}, e.identity...)
	if e.label != "" {
		o = append(o, property{"Subplan Name", e.label})
	}
	if options.Costs {
		finite := func(format string, f float64) json.Number { return json.Number(fmt.Sprintf(format, min(f, 1e100))) }
		o = append(o, property{"Startup Cost", finite("%.2f", 0)}, property{"Total Cost", finite("%.2f", e.info.Cost)},
			property{"Plan Rows", finite("%.0f", e.info.Rows)}, property{"Plan Width", e.width()})
	}
	if options.Analyze {
		first, total, rows := e.stats.perLoop()
		if options.Timing {
			o = append(o, property{"Actual Startup Time", first}, property{"Actual Total Time", total})
		}
		o = append(o, property{"Actual Rows", rows}, property{"Actual Loops", e.stats.loops})
	}
	o = append(o, e.properties...)
	if len(e.children) == 0 {
		return o
	}
	var plans []object
	for _, child := range e.children {
		plans = append(plans, child.object(options))
	}
	return append(o, property{"Plans", plans})
}
