package jsonpath

import (
	"fmt"
	"strconv"
	"strings"
)

// priority says how tightly a node binds.
func (n *Node) priority() int {
	switch {
	case n.Kind == Logical && n.Text == "||":
		return 0
	case n.Kind == Logical:
		return 1
	case n.Kind == Comparison || n.Kind == StartsWith:
		return 2
	case n.Kind == Arithmetic && (n.Text == "+" || n.Text == "-"):
		return 3
	case n.Kind == Arithmetic:
		return 4
	case n.Kind == Sign:
		return 5
	}
	return 6
}

func (p *Path) String() string {
	var w printer
	if p.Strict {
		w.WriteString("strict ")
	}
	w.node(p.Root, true)
	return w.String()
}

type printer struct{ strings.Builder }

// node puts an operator in parentheses if asked to, or if steps follow.
func (w *printer) node(n *Node, enclose bool) {
	isOperator := n.priority() < 6 || n.Kind == LikeRegex
	isNumber := n.Kind == Literal && !strings.Contains("tfn", n.Text[:1])
	enclose = enclose && isOperator || len(n.Steps) > 0 && (n.Kind >= Sign || isNumber)
	if enclose {
		w.WriteByte('(')
	}
	w.head(n)
	if enclose {
		w.WriteByte(')')
	}
	for _, step := range n.Steps {
		w.step(step)
	}
}

func (w *printer) operand(n, parent *Node) { w.node(n, n.priority() <= parent.priority()) }

func (w *printer) between(before string, n *Node, after string) {
	w.WriteString(before)
	if n != nil {
		w.node(n, false)
	}
	w.WriteString(after)
}

func (w *printer) head(n *Node) {
	switch n.Kind {
	case Variable:
		w.WriteByte('$')
		w.quote(n.Text)
	case String:
		w.quote(n.Text)
	case Sign:
		w.WriteString(n.Text)
		w.operand(n.Left, n)
	case Arithmetic, Comparison, Logical, StartsWith:
		w.operand(n.Left, n)
		w.WriteString(" " + n.Text + " ")
		w.operand(n.Right, n)
	case LikeRegex:
		w.operand(n.Left, n)
		w.between(" like_regex ", n.Right, "")
		if n.Text != "" {
			w.WriteString(` flag "` + n.Text + `"`)
		}
	case Not:
		w.between("!(", n.Left, ")")
	case IsUnknown:
		w.between("(", n.Left, ") is unknown")
	case Exists:
		w.between("exists (", n.Left, ")")
	default:
		w.WriteString(n.Text)
	}
}

func (w *printer) step(n *Node) {
	switch n.Kind {
	case Member:
		w.WriteByte('.')
		w.quote(n.Text)
	case AnyMember:
		w.WriteString(".*")
	case AnyItem:
		w.WriteString("[*]")
	case Subscripts:
		separator := "["
		for _, r := range n.Ranges {
			if w.between(separator, r[0], ""); r[1] != nil {
				w.between(" to ", r[1], "")
			}
			separator = ","
		}
		w.WriteByte(']')
	case Descendants:
		if w.WriteString(".**"); n.From == n.To {
			w.WriteString("{" + level(n.From) + "}")
		} else if n.From != 0 || n.To != LastLevel {
			w.WriteString("{" + level(n.From) + " to " + level(n.To) + "}")
		}
	case Filter:
		w.between("?(", n.Left, ")")
	default:
		w.between("."+n.Text+"(", n.Left, ")")
	}
}

func level(n int) string {
	if n == LastLevel {
		return "last"
	}
	return strconv.Itoa(n)
}

const escapeLetters, escapedCharacters = `"\bfnrt`, "\"\\\b\f\n\r\t"

func (w *printer) quote(s string) {
	w.WriteByte('"')
	for _, r := range s {
		if i := strings.IndexRune(escapedCharacters, r); i >= 0 {
			w.WriteString(`\` + escapeLetters[i:i+1])
		} else if r < ' ' {
			fmt.Fprintf(w, `\u%04x`, r)
		} else {
			w.WriteRune(r)
		}
	}
	w.WriteByte('"')
}
