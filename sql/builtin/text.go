package builtin

import (
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	defineFor("text bytea", "||(T, T) T", concatenate)
	Define("||(text, anynonarray) text stable", concatenateAny)
	Define("||(anynonarray, text) text stable", concatenateAny)
	Define("length|char_length|character_length(text) int4", textMeasure(utf8.RuneCountInString))
	Define("length|char_length|character_length(bpchar) int4", textMeasure(func(s string) int {
		return utf8.RuneCountInString(strings.TrimRight(s, " "))
	}))
	defineFor("text bpchar bytea", "octet_length(T) int4", textMeasure(byteLength))
	defineFor("text bytea", "bit_length(T) int4", textMeasure(func(s string) int { return 8 * len(s) }))
	Define("lower(text) text", textMap(strings.ToLower))
	Define("upper(text) text", textMap(strings.ToUpper))
	Define("initcap(text) text", textMap(initcap))
	Define("reverse(text) text", textMap(reverse))

	Define("substring|substr(text, int4) text", characters.substring)
	Define("substring|substr(text, int4, int4) text", characters.substring)
	Define("overlay(text, text, int4) text", characters.overlay)
	Define("overlay(text, text, int4, int4) text", characters.overlay)
	Define("position|strpos(text, text) int4", characters.position)
	Define("left(text, int4) text", func(_ *Context, s, n value) (value, error) {
		return types.NewText(s.Text()[:signedOffset(s.Text(), n.Int(), n.Int() < 0)]), nil
	})
	Define("right(text, int4) text", func(_ *Context, s, n value) (value, error) {
		if n.Int() == math.MinInt32 {
			return s, nil // PostgreSQL cannot negate it, and drops nothing.
		}
		return types.NewText(s.Text()[signedOffset(s.Text(), -n.Int(), n.Int() >= 0):]), nil
	})
	defineTrim("btrim", strings.Trim)
	defineTrim("ltrim", strings.TrimLeft)
	defineTrim("rtrim", strings.TrimRight)
	for _, args := range []string{"(text, int4) text", "(text, int4, text) text"} {
		Define("lpad"+args, padding(true))
		Define("rpad"+args, padding(false))
	}
	Define("repeat(text, int4) text", repeat)
	Define("replace(text, text, text) text", replace)
	Define("translate(text, text, text) text", translate)
	Define("starts_with(text, text) bool", startsWith)
	Define("^@(text, text) bool", startsWith)

	Define("split_part(text, text, int4) text", splitPart)
	for _, args := range []string{"(text, text)", "(text, text, text)"} {
		Define("string_to_array"+args+" text[] nulls", func(_ *Context, args []value) (value, error) {
			parts, err := split(args)
			if err != nil || args[0].IsNull() {
				return null, err
			}
			return types.NewList(parts), nil
		})
		Define("string_to_table"+args+" setof text nulls", func(_ *Context, args []value) (Iterator, error) {
			parts, err := split(args)
			return listed(parts), err
		})
	}
}

func boundedText(s string) (value, error) { return types.NewText(s), checkSize(int64(len(s))) }

func textResult(s string, err error) (value, error) {
	if err != nil {
		return null, err
	}
	return boundedText(s)
}

func textMap(f func(string) string) Fn1 {
	return func(_ *Context, a value) (value, error) { return boundedText(f(a.Text())) }
}

func textMeasure(f func(string) int) Fn1 {
	return func(_ *Context, a value) (value, error) { return types.NewInt(int64(f(a.Text()))), nil }
}

func byteLength(s string) int { return len(s) }

func concatenate(_ *Context, a, b value) (value, error) { return boundedText(a.Text() + b.Text()) }

func concatenateAny(call *Call) Fn2 {
	call.stableOnlyForIO()
	left, right := textCast(call.Args[0]), textCast(call.Args[1])
	return func(c *Context, a, b value) (_ value, err error) {
		if a, err = left(c, a); err != nil {
			return null, err
		}
		if b, err = right(c, b); err != nil {
			return null, err
		}
		return concatenate(c, a, b)
	}
}

func initcap(s string) string {
	inWord := false
	return strings.Map(func(r rune) rune {
		wasInWord := inWord
		if inWord = unicode.IsLetter(r) || unicode.IsDigit(r); wasInWord {
			return unicode.ToLower(r)
		}
		return unicode.ToUpper(r)
	}, s)
}

func reverse(s string) string {
	runes := []rune(s)
	slices.Reverse(runes)
	return string(runes)
}

// stringUnit is what positions in a string count: characters in text, bytes in bytea and bit strings.
type stringUnit bool

const (
	characters stringUnit = true
	octets     stringUnit = false
)

func (u stringUnit) count(s string) int64 {
	if u == characters {
		return int64(utf8.RuneCountInString(s))
	}
	return int64(len(s))
}

// offset gives the byte after the first n units, within the string.
func (u stringUnit) offset(s string, n int64) int {
	if u == octets || n >= int64(len(s)) {
		return int(min(max(n, 0), int64(len(s))))
	}
	for i := range s {
		if n--; n < 0 {
			return i
		}
	}
	return len(s)
}

func signedOffset(s string, n int64, fromEnd bool) int {
	if fromEnd {
		n += characters.count(s)
	}
	return characters.offset(s, n)
}

func negativeLength() error {
	return pgerr.New(pgerr.SubstringError, "negative substring length not allowed")
}

func (u stringUnit) substring(_ *Context, args []value) (value, error) {
	skip := args[1].Int() - 1
	s := args[0].Text()[u.offset(args[0].Text(), skip):]
	if len(args) > 2 {
		if args[2].Int() < 0 {
			return null, negativeLength()
		}
		s = s[:u.offset(s, args[2].Int()+min(skip, 0))]
	}
	return types.NewText(s), nil
}

func (u stringUnit) overlay(_ *Context, args []value) (value, error) {
	s, insert, start := args[0].Text(), args[1].Text(), args[2].Int()
	length := u.count(insert)
	if len(args) > 3 {
		length = args[3].Int()
	}
	switch {
	case start <= 0:
		return null, negativeLength()
	case start+length > math.MaxInt32:
		return null, int4Type.overflow()
	}
	return boundedText(s[:u.offset(s, start-1)] + insert + s[u.offset(s, start-1+length):])
}

func (u stringUnit) position(_ *Context, s, wanted value) (value, error) {
	before, _, found := strings.Cut(s.Text(), wanted.Text())
	if !found {
		return types.NewInt(0), nil
	}
	return types.NewInt(u.count(before) + 1), nil
}

func defineTrim(name string, trim func(s, cutset string) string) {
	Define(name+"(text) text", textMap(func(s string) string { return trim(s, " ") }))
	Define(name+"(text, text) text", func(_ *Context, s, cutset value) (value, error) {
		return types.NewText(trim(s.Text(), cutset.Text())), nil
	})
}

func padding(onLeft bool) Fn {
	return func(_ *Context, args []value) (value, error) {
		s, fill := args[0].Text(), " "
		if len(args) > 2 {
			fill = args[2].Text()
		}
		missing := args[1].Int() - characters.count(s)
		if missing <= 0 || fill == "" {
			return types.NewText(s[:characters.offset(s, args[1].Int())]), nil
		}
		times, part := missing/characters.count(fill), missing%characters.count(fill)
		if err := checkSize(times * int64(len(fill))); err != nil {
			return null, err
		}
		fill = strings.Repeat(fill, int(times)) + fill[:characters.offset(fill, part)]
		if onLeft {
			return boundedText(fill + s)
		}
		return boundedText(s + fill)
	}
}

func repeat(_ *Context, s, times value) (value, error) {
	n := max(times.Int(), 0)
	if err := checkSize(n * int64(len(s.Text()))); err != nil {
		return null, err
	}
	return types.NewText(strings.Repeat(s.Text(), int(n))), nil
}

func replace(_ *Context, args []value) (value, error) {
	s, from, to := args[0].Text(), args[1].Text(), args[2].Text()
	if from == "" {
		return args[0], nil
	}
	if err := checkSize(int64(len(s) + strings.Count(s, from)*(len(to)-len(from)))); err != nil {
		return null, err
	}
	return types.NewText(strings.ReplaceAll(s, from, to)), nil
}

func translate(_ *Context, args []value) (value, error) {
	from, to := []rune(args[1].Text()), []rune(args[2].Text())
	replacements := make(map[rune]rune)
	for i, r := range slices.Backward(from) {
		if replacements[r] = -1; i < len(to) {
			replacements[r] = to[i]
		}
	}
	return boundedText(strings.Map(func(r rune) rune {
		if replacement, ok := replacements[r]; ok {
			return replacement
		}
		return r
	}, args[0].Text()))
}

func startsWith(_ *Context, s, prefix value) (value, error) {
	return types.NewBool(strings.HasPrefix(s.Text(), prefix.Text())), nil
}

func splitPart(_ *Context, args []value) (value, error) {
	s, separator, n := args[0].Text(), args[1].Text(), int(args[2].Int())
	switch {
	case n == 0:
		return null, pgerr.New(pgerr.InvalidParameterValue, "field position must not be zero")
	case separator == "" && (n == 1 || n == -1):
		return args[0], nil
	case separator == "":
		return types.NewText(""), nil
	case n < 0:
		n += strings.Count(s, separator) + 2
	}
	for part := range strings.SplitSeq(s, separator) {
		if n--; n == 0 {
			return types.NewText(part), nil
		}
	}
	return types.NewText(""), nil
}

// split takes a string, a separator and perhaps the text of NULL. A NULL separator splits characters.
func split(args []value) (parts []value, err error) {
	s, separator := args[0].Text(), args[1]
	pieces := strings.SplitSeq(s, separator.Text())
	if s == "" {
		return nil, nil
	} else if !separator.IsNull() && separator.Text() == "" {
		pieces = slices.Values([]string{s})
	}
	for piece := range pieces {
		part := types.NewText(piece)
		if len(args) > 2 && !args[2].IsNull() && piece == args[2].Text() {
			part = null
		}
		parts = append(parts, part)
		if err := checkElements(int64(len(parts))); err != nil {
			return nil, err
		}
	}
	return parts, nil
}
