package jsonpath

import (
	"slices"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
)

// maxDepth bounds the recursion of the parser, the printer and an evaluator, in which every operator
// of a chain and every step is a level.
const maxDepth = 1000

var (
	// binaryLevels go from the loosest operators to the tightest.
	binaryLevels = [][]string{{"||"}, {"&&"}, {"==", "!=", "<", "<=", ">", ">="}, {"+", "-"}, {"*", "/", "%"}}
	binaryKinds  = []Kind{Logical, Logical, Comparison, Arithmetic, Arithmetic}
	methods      = []string{"type", "size", "double", "ceiling", "floor", "abs", "keyvalue", "datetime"}
)

type parser struct {
	lexer
	depth, filters, subscripts int
}

// Parse reads a path.
func Parse(text string) (*Path, error) {
	p := &parser{lexer: lexer{input: text}}
	if p.advance(); p.kind == endToken && p.err == nil {
		return nil, pgerr.New(pgerr.InvalidTextRepresentation, "invalid input syntax for type jsonpath: \"%s\"", text)
	}
	path := &Path{Strict: p.take("strict")}
	if !path.Strict {
		p.take("lax")
	}
	path.Root = p.binary(0)
	p.require(p.kind == endToken)
	return path, p.err
}

// at tests for a symbol or a keyword.
func (p *parser) at(text string) bool {
	return (p.kind == symbolToken || p.kind == wordToken) && strings.EqualFold(p.text, text)
}

func (p *parser) take(text string) bool {
	found := p.at(text)
	if found {
		p.advance()
	}
	return found
}

func (p *parser) require(ok bool) {
	if !ok && p.kind == wordToken && p.input == "" {
		p.failAt("syntax error", "") // PostgreSQL has read to the end to see that the word is over
	} else if !ok {
		p.failAt("syntax error", p.written)
	}
}

func (p *parser) expect(text string) { p.require(p.take(text)) }

func (p *parser) deepen() {
	if p.depth++; p.depth > maxDepth {
		p.fail(pgerr.New(pgerr.StatementTooComplex, "stack depth limit exceeded").
			WithDetail("A jsonpath may be nested at most %d levels deep.", maxDepth))
	}
}

func (p *parser) restoreDepth(depth int) { p.depth = depth }

// sorted requires a node to be a predicate, or not to be one.
func (p *parser) sorted(n *Node, predicate bool) *Node {
	p.require(n.IsPredicate() == predicate)
	return n
}

func (p *parser) binary(level int) *Node {
	if level == len(binaryLevels) {
		return p.unary()
	}
	defer p.restoreDepth(p.depth)
	kind, left := binaryKinds[level], p.binary(level+1)
	if kind == Comparison && (p.at("starts") || p.at("like_regex")) {
		return p.stringTest(p.sorted(left, false))
	}
	for slices.ContainsFunc(binaryLevels[level], p.at) {
		left = &Node{Kind: kind, Text: p.text, Left: p.sorted(left, kind == Logical)}
		p.advance()
		p.deepen()
		left.Right = p.sorted(p.binary(level+1), kind == Logical)
	}
	return left
}

// leaf makes a node of the current token's text.
func (p *parser) leaf(kind Kind) *Node {
	n := &Node{Kind: kind, Text: p.text}
	p.advance()
	return n
}

func (p *parser) stringLiteral() *Node {
	p.require(p.kind == stringToken)
	return p.leaf(String)
}

func (p *parser) stringTest(subject *Node) *Node {
	if p.take("starts") {
		n := &Node{Kind: StartsWith, Text: "starts with", Left: subject}
		if p.expect("with"); p.kind == variableToken {
			n.Right = p.leaf(Variable)
		} else {
			n.Right = p.stringLiteral()
		}
		return n
	}
	p.advance()
	n := &Node{Kind: LikeRegex, Left: subject, Right: p.stringLiteral()}
	if p.take("flag") {
		n.Text = p.regexFlags(p.stringLiteral().Text)
	}
	return n
}

func (p *parser) regexFlags(written string) (flags string) {
	const known = "ismxq"
	for _, flag := range known {
		if strings.ContainsRune(written, flag) {
			flags += string(flag)
		}
	}
	if rest := []rune(strings.TrimLeft(written, known)); len(rest) > 0 {
		p.fail(pgerr.New(pgerr.SyntaxError, "invalid input syntax for type jsonpath").
			WithDetail("Unrecognized flag character \"%c\" in LIKE_REGEX predicate.", rest[0]))
	} else if strings.HasSuffix(flags, "x") {
		p.fail(pgerr.New(pgerr.FeatureNotSupported, `XQuery "x" flag (expanded regular expressions) is not implemented`))
	}
	return flags
}

func (p *parser) unary() *Node {
	defer p.restoreDepth(p.depth)
	p.deepen()
	switch {
	case p.at("+") || p.at("-"):
		n := p.leaf(Sign)
		n.Left = p.sorted(p.unary(), false)
		return foldSign(n)
	case p.take("!"):
		if p.take("exists") {
			return &Node{Kind: Not, Left: &Node{Kind: Exists, Left: p.enclosed(false)}}
		}
		return &Node{Kind: Not, Left: p.enclosed(true)}
	case p.take("exists"):
		return &Node{Kind: Exists, Left: p.enclosed(false)}
	case p.take("("):
		n := p.binary(0)
		if p.expect(")"); n.IsPredicate() && p.take("is") {
			p.expect("unknown")
			return &Node{Kind: IsUnknown, Left: n}
		}
		return p.steps(n)
	}
	return p.steps(p.primary())
}

// foldSign makes a signed number one literal.
func foldSign(n *Node) *Node {
	number := n.Left
	if number.Kind != Literal || len(number.Steps) > 0 || strings.ContainsAny(number.Text, "tfn") {
		return n
	}
	if n.Text == "-" && strings.Trim(number.Text, "0.") != "" {
		number.Text = strings.TrimPrefix("-"+number.Text, "--")
	}
	return number
}

func (p *parser) enclosed(predicate bool) *Node {
	p.expect("(")
	n := p.sorted(p.binary(0), predicate)
	p.expect(")")
	return n
}

func (p *parser) primary() *Node {
	switch {
	case p.kind == stringToken:
		return p.leaf(String)
	case p.kind == variableToken:
		return p.leaf(Variable)
	case p.kind == numberToken || p.text == "true" || p.text == "false" || p.text == "null":
		return p.leaf(Literal)
	case p.at("@"):
		if p.filters == 0 {
			p.fail(pgerr.New(pgerr.SyntaxError, "@ is not allowed in root expressions"))
		}
		return p.leaf(Current)
	case p.take("last"):
		if p.subscripts == 0 {
			p.fail(pgerr.New(pgerr.SyntaxError, "LAST is allowed only in array subscripts"))
		}
		return &Node{Kind: Last, Text: "last"}
	}
	p.require(p.at("$"))
	return p.leaf(Document)
}

func (p *parser) steps(n *Node) *Node {
	for ; ; p.deepen() {
		switch {
		case p.take("."):
			n.Steps = append(n.Steps, p.afterDot())
		case p.take("["):
			n.Steps = append(n.Steps, p.afterBracket())
		case p.take("?"):
			p.filters++
			n.Steps = append(n.Steps, &Node{Kind: Filter, Left: p.enclosed(true)})
			p.filters--
		default:
			return n
		}
	}
}

func (p *parser) afterDot() *Node {
	switch {
	case p.take("*"):
		return &Node{Kind: AnyMember}
	case p.take("**"):
		n := &Node{Kind: Descendants, To: LastLevel}
		if p.take("{") {
			n.From = p.level()
			if n.To = n.From; p.take("to") {
				n.To = p.level()
			}
			p.expect("}")
		}
		return n
	}
	p.require(p.kind == wordToken || p.kind == stringToken)
	isMethod := slices.ContainsFunc(methods, p.at)
	n := p.leaf(Member)
	if isMethod && p.take("(") {
		if n.Kind, n.Text = Method, strings.ToLower(n.Text); n.Text == "datetime" && p.kind == stringToken {
			n.Left = p.leaf(String)
		}
		p.expect(")")
	}
	return n
}

func (p *parser) level() int {
	if p.take("last") {
		return LastLevel
	}
	n, err := strconv.ParseInt(p.written, 10, 32)
	p.require(err == nil)
	p.advance()
	return int(n)
}

func (p *parser) afterBracket() *Node {
	defer p.expect("]")
	if p.take("*") {
		return &Node{Kind: AnyItem}
	}
	n := &Node{Kind: Subscripts}
	p.subscripts++
	for more := true; more; more = p.take(",") {
		r := [2]*Node{p.sorted(p.binary(0), false)}
		if p.take("to") {
			r[1] = p.sorted(p.binary(0), false)
		}
		n.Ranges = append(n.Ranges, r)
	}
	p.subscripts--
	return n
}
