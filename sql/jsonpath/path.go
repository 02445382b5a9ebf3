package jsonpath

import (
	"math"
)

// Path is a whole path expression.
type Path struct {
	Strict bool
	Root   *Node
}

// Kind says what a Node is.
type Kind uint8

// The kinds of node. Text, Left and Right are as each comment says.
const (
	Document   Kind = iota // $
	Current                // @
	Last                   // the last subscript of the innermost array
	Variable               // $Text
	String                 // "Text"
	Literal                // a number, true, false or null, as JSON in Text
	Sign                   // Text Left
	Arithmetic             // Left Text Right

	// The predicates.

	Comparison // Left Text Right
	Logical    // Left Text Right
	StartsWith // Left starts with Right
	LikeRegex  // Left like_regex Right flag "Text"
	Not        // !(Left)
	IsUnknown  // (Left) is unknown
	Exists     // exists (Left)

	// The steps.

	Member      // ."Text"
	AnyMember   // .*
	AnyItem     // [*]
	Subscripts  // [Ranges]
	Descendants // .**{From to To}
	Filter      // ?(Left)
	Method      // .Text(Left)
)

// LastLevel is "last" among the levels of .**.
const LastLevel = math.MaxInt32

// Node is an expression, followed by the steps that are applied to each of its results.
type Node struct {
	Kind        Kind
	Text        string
	Left, Right *Node
	Ranges      [][2]*Node // the second is nil for a single subscript
	From, To    int
	Steps       []*Node
}

// IsPredicate reports whether the node gives a truth value that no step consumes.
func (n *Node) IsPredicate() bool { return n.Kind >= Comparison && len(n.Steps) == 0 }
