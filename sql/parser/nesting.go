package parser

import "mangrove/sql/pgerr"

// bracket tracks how deep a tree the text inside one pair of brackets, or one CASE, can make.
//
// Commas, AND, OR and WHEN separate items that the grammar keeps in a flat list, so only the deepest
// item counts. Within an item every operator may add a level. Joins and set operations add levels
// across items. Only a fully reserved word may end an item, since any other can be a name in the
// middle of a chain. BEGIN ATOMIC is left to the grammar's own limit on its stack, since it nests to the right.
type bracket struct {
	isCase bool
	// betweens counts the BETWEENs whose AND, which separates nothing, has not come yet.
	betweens        int
	setOps, joins   int
	operators       int // in the current item
	inner           int // depth of the current item's deepest bracket, itself included
	item, statement int // the deepest finished item, and the deepest finished operand of a set operation
}

func (b *bracket) endItem() {
	// A bracket and an operator applied to it are one level to whoever wrote them.
	b.item = max(b.item, b.inner, b.operators+max(b.inner-1, 0))
	b.operators, b.inner, b.betweens = 0, 0, 0
}

func (b *bracket) endOperand() {
	b.endItem()
	b.statement = max(b.statement, b.item+b.joins)
	b.item, b.joins = 0, 0
}

func (b *bracket) depth() int {
	b.endOperand()
	return b.statement + b.setOps
}

// nesting is the stack of open brackets, with the statement itself at the bottom.
type nesting struct {
	open    []bracket
	deepest int
}

func (n *nesting) top() *bracket { return &n.open[len(n.open)-1] }

func (n *nesting) push(isCase bool) {
	n.deepest = max(n.deepest, len(n.open))
	n.open = append(n.open, bracket{isCase: isCase})
}

func (n *nesting) pop() {
	if len(n.open) > 1 {
		depth := n.top().depth() + 1
		n.open = n.open[:len(n.open)-1]
		n.top().inner = max(n.top().inner, depth)
		n.deepest = max(n.deepest, depth)
	}
}

// closeCases is for a token that cannot stand directly in a CASE. If one is open then the word was
// only a column's label, as in "SELECT 1 case", and must not hide the chain around it.
func (n *nesting) closeCases() *bracket {
	for n.top().isCase {
		n.pop()
	}
	return n.top()
}

func (n *nesting) endStatement() {
	for len(n.open) > 1 {
		n.pop()
	}
	n.deepest = max(n.deepest, n.top().depth())
	*n.top() = bracket{}
}

// checkNesting refuses text whose parse tree could be deeper than a fixed multiple of MaxNesting.
func checkNesting(sql string) error {
	levels, err := measureNesting(sql)
	if levels > MaxNesting {
		return pgerr.New(pgerr.StatementTooComplex, "statement is nested too deeply").
			WithDetail("A statement may have at most %d levels of nesting.", MaxNesting)
	}
	return err
}

// measureNesting stops counting once it is past MaxNesting.
func measureNesting(sql string) (levels int, err error) {
	l, n := lexer{sql: sql}, nesting{open: make([]bracket, 1, 16)}
	var buffer [10]byte
	var label, afterDistinct bool
	for kind := l.next(); kind != endToken && n.deepest <= MaxNesting; kind = l.next() {
		var word []byte
		switch kind {
		case junkToken:
			return 0, pgerr.New(pgerr.SyntaxError, "trailing junk after numeric literal at or near \"%s\"", l.text()).At(int32(l.start))
		case operatorToken:
			n.top().operators += operatorsIn(l.text())
		case otherToken:
			n.punctuation(sql[l.start])
		case wordToken:
			if !label {
				word = l.lowered(&buffer)
				n.keyword(word, afterDistinct)
			}
		}
		// After a dot or AS even a reserved word is only a name.
		label = kind == otherToken && sql[l.start] == '.' || string(word) == "as"
		afterDistinct = string(word) == "distinct"
	}
	n.endStatement()
	return n.deepest, nil
}

// operatorsIn bounds the operators in a run: the scanner splits off trailing signs.
func operatorsIn(run string) int {
	count := 1
	for i := len(run) - 1; i > 0 && (run[i] == '+' || run[i] == '-'); i-- {
		count++
	}
	return count
}

func (n *nesting) punctuation(c byte) {
	switch c {
	case '(', '[':
		n.push(false)
	case ')', ']':
		n.closeCases()
		n.pop()
	case ',':
		n.closeCases()
		n.top().endItem()
	case ';':
		if n.closeCases(); len(n.open) == 1 {
			n.endStatement()
		}
	}
}

func (n *nesting) keyword(word []byte, afterDistinct bool) {
	top := n.top()
	switch string(word) {
	case "case":
		n.push(true)
	case "end":
		if top.isCase {
			n.pop()
		}
	case "between":
		top.betweens++
		top.operators++
	case "and":
		if top.betweens > 0 {
			top.betweens--
		} else {
			top.endItem()
		}
	case "or", "when", "then", "else", "where", "on":
		top.endItem()
	case "from":
		if !afterDistinct {
			top.endItem()
		}
	case "not", "is", "isnull", "notnull", "in", "like", "ilike", "similar", "collate", "at", "operator", "overlaps":
		top.operators++
	case "join":
		// It may be the name of a function or a type, so it is ON that ends the item.
		top.joins++
	case "union", "intersect", "except":
		top = n.closeCases()
		top.endOperand()
		top.setOps++
	}
}
