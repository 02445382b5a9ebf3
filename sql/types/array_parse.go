package types

import (
	"slices"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
)

func parseArray(t *Type, env *Env, s string) (Value, error) {
	return parseArrayWithTypmod(t, env, s, NoTypmod)
}

// parseArrayWithTypmod checks the whole literal's shape before it reads any element.
func parseArrayWithTypmod(t *Type, env *Env, s string, typmod int32) (Value, error) {
	p := arrayParser{input: s}
	declared, err := p.bounds()
	if err != nil {
		return Null, err
	}
	if err := p.level(0); err != nil {
		return Null, err
	}
	if p.skipSpace(); p.at < len(s) {
		return Null, p.malformed("Junk after closing right brace.")
	}
	dims := p.dims[:p.depth]
	if declared != nil {
		if !slices.EqualFunc(declared, dims, func(a, b Dim) bool { return a.Len == b.Len }) {
			return Null, p.malformed("Specified array dimensions do not match array contents.")
		}
		dims = declared
	}
	if _, err := CountElements(dims); err != nil {
		return Null, err
	}
	var size sizeBudget
	for i, elem := range p.elems {
		if !elem.IsNull() {
			if p.elems[i], err = size.keep(t.Elem.ParseWithTypmod(env, elem.Text(), typmod)); err != nil {
				return Null, err
			}
		}
	}
	return NewArray(slices.Clone(dims), p.elems), nil
}

type arrayParser struct {
	input string
	at    int
	elems []Value // as text
	dims  [MaxDims]Dim
	depth int // at which the elements are; 0 until one is seen
}

func (p *arrayParser) malformed(detail string, args ...any) error {
	return pgerr.New(pgerr.InvalidTextRepresentation, `malformed array literal: "%s"`, p.input).WithDetail(detail, args...)
}

func (p *arrayParser) unexpected() error {
	switch c := p.peek(); c {
	case 0:
		return p.malformed("Unexpected end of input.")
	case '{', '}', ',', '\\':
		return p.malformed(`Unexpected "%c" character.`, c)
	}
	return p.malformed("Unexpected array element.")
}

func (p *arrayParser) peek() byte { return byteAt(p.input, p.at) }

func (p *arrayParser) skipSpace() { p.at = skipWhile(p.input, p.at, isSpace) }

func (p *arrayParser) accept(c byte) bool {
	if p.peek() != c {
		return false
	}
	p.at++
	return true
}

// bounds reads an optional [lower:upper]...= and stops at the opening brace.
func (p *arrayParser) bounds() ([]Dim, error) {
	var dims []Dim
	for p.skipSpace(); p.accept('['); p.skipSpace() {
		if len(dims) == MaxDims {
			return nil, TooManyDims(MaxDims + 1)
		}
		lower := int64(1)
		upper, ok := p.bound()
		if !ok {
			return nil, p.malformed(`"[" must introduce explicitly-specified array dimensions.`)
		}
		if p.accept(':') {
			lower = upper
			if upper, ok = p.bound(); !ok {
				return nil, p.malformed("Missing array dimension value.")
			}
		}
		switch {
		case !p.accept(']'):
			return nil, p.malformed(`Missing "]" after array dimensions.`)
		case upper < lower:
			return nil, subscriptError("upper bound cannot be less than lower bound")
		}
		dims = append(dims, Dim{Len: int32(upper - lower + 1), Lower: int32(lower)})
	}
	if dims != nil && !p.accept('=') {
		return nil, p.malformed(`Missing "=" after array dimensions.`)
	}
	switch p.skipSpace(); {
	case p.peek() == '{':
		return dims, nil
	case dims == nil:
		return nil, p.malformed(`Array value must start with "{" or dimension information.`)
	}
	return nil, p.malformed(`Array contents must start with "{".`)
}

func (p *arrayParser) bound() (int64, bool) {
	start := p.at
	p.at = skipWhile(p.input, start, digitOr("+-"))
	n, err := strconv.ParseInt(p.input[start:p.at], 10, 32)
	return n, err == nil
}

// level reads from an opening brace to its closing one.
func (p *arrayParser) level(depth int) error {
	if depth == MaxDims {
		return TooManyDims(MaxDims + 1)
	}
	p.at++
	p.skipSpace()
	count, nested := int32(0), p.peek() == '{'
	for more := p.peek() != '}' || depth > 0; more; more = p.accept(',') {
		var err error
		switch p.skipSpace(); {
		case nested != (p.peek() == '{'):
			err = p.unexpected()
		case nested:
			err = p.level(depth + 1)
		default:
			err = p.element()
		}
		if err != nil {
			return err
		}
		p.skipSpace()
		count++
	}
	if !p.accept('}') {
		return p.unexpected()
	}
	if !nested && p.depth == 0 {
		p.depth = depth + 1
	}
	dim := Dim{Len: count, Lower: 1}
	if !nested && p.depth != depth+1 || p.dims[depth] != dim && p.dims[depth] != (Dim{}) {
		return p.malformed("Multidimensional arrays must have sub-arrays with matching dimensions.")
	}
	p.dims[depth] = dim
	return nil
}

func (p *arrayParser) element() error {
	if len(p.elems) == MaxElements {
		return tooManyElements()
	}
	quoted := p.accept('"')
	start, end, escaped := p.at, p.at, false
	for {
		c := p.peek()
		if c == 0 || c == '"' || !quoted && (c == ',' || c == '}' || c == '{') {
			break
		}
		if p.at++; c == '\\' && p.at < len(p.input) {
			escaped = true
			p.at++
		}
		if quoted || !isSpace(c) {
			end = p.at
		}
	}
	text := p.input[start:end]
	switch {
	case quoted && !p.accept('"'), !quoted && text == "":
		return p.unexpected()
	case escaped:
		text = dropBackslashes(text)
	case !quoted && strings.EqualFold(text, "null"):
		p.elems = append(p.elems, Null)
		return nil
	}
	p.elems = append(p.elems, NewText(text))
	return nil
}

func dropBackslashes(s string) string {
	b := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b = append(b, s[i])
	}
	return aliasString(b)
}

func parseVector(t *Type, env *Env, s string) (Value, error) {
	var elems []Value
	for field := range strings.FieldsSeq(s) {
		elem, err := t.Elem.Parse(env, field)
		if err != nil {
			return Null, err
		}
		elems = append(elems, elem)
	}
	return NewVector(elems), nil
}
