package builtin

import (
	"strings"

	"mangrove/sql/builtin/pattern"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// search is a call of one of the regexp functions, with its optional arguments read.
type search struct {
	c           *Context
	re          *pattern.Regexp
	scanner     *pattern.Scanner
	text        string
	replacement string
	global      bool
	occurrence  int64 // counts from 1; negative when not given
	atEnd       bool
	group       int
}

func init() {
	Define("substring(text, text) text", regexpSubstring)
	defineSearch("regexp_like", "bool", "flags", 0, func(s *search) (value, error) {
		matched, err := s.re.Match(s.text, s.c.Err)
		return types.NewBool(matched), err
	})
	defineSearch("regexp_match", "text[]", "flags", 0, (*search).nextGroups)
	defineSearch("regexp_count", "int4", "start flags", 0, (*search).count)
	defineSearch("regexp_instr", "int4", "start n endoption flags subexpr", 0, (*search).instr)
	defineSearch("regexp_substr", "text", "start n flags subexpr", 0, (*search).substr)
	defineSearch("regexp_replace", "text", "replacement flags", 1, (*search).replace)
	defineSearch("regexp_replace", "text", "replacement start n flags", 2, (*search).replace)
	defineSearch("regexp_split_to_array", "text[]", "flags", 0, (*search).split)
	for _, args := range []string{"(text, text)", "(text, text, text)"} {
		Define("regexp_matches"+args+" setof text[]", regexpMatches)
		Define("regexp_split_to_table"+args+" setof text", func(c *Context, args []value) (Iterator, error) {
			s, err := newSearch(c, "regexp_split_to_table", []string{"flags"}, args)
			if err != nil {
				return nil, err
			}
			parts, err := s.split()
			return listed(parts.Array().Elems), err
		})
	}
}

// defineSearch defines one overload for each number of the parameters that follow the text and the
// pattern, from the required ones up.
func defineSearch(name, result, parameters string, required int, run func(*search) (value, error)) {
	names, signature := strings.Fields(parameters), name+"(text, text"
	for count := 0; ; count++ {
		if count >= required {
			Define(signature+") "+result, func(c *Context, args []value) (value, error) {
				s, err := newSearch(c, name, names, args)
				if err != nil {
					return null, err
				}
				return run(s)
			})
		}
		switch {
		case count == len(names):
			return
		case names[count] == "flags" || names[count] == "replacement":
			signature += ", text"
		default:
			signature += ", int4"
		}
	}
}

func newSearch(c *Context, name string, parameters []string, args []value) (s *search, err error) {
	s = &search{c: c, text: args[0].Text(), occurrence: -1}
	var flags pattern.Flags
	start, repeats := int64(1), name == "regexp_replace" || name == "regexp_matches"
	for i, arg := range args[2:] {
		valid := true
		switch n := arg.Int(); parameters[i] {
		case "replacement":
			s.replacement = arg.Text()
		case "flags":
			if flags, s.global, err = pattern.ParseFlags(arg.Text()); err != nil {
				return nil, err
			}
		case "start":
			start, valid = n, n > 0
		case "n":
			s.occurrence, valid = n, n > 0 || n == 0 && repeats
		case "endoption":
			s.atEnd, valid = n == 1, n == 0 || n == 1
		case "subexpr":
			s.group, valid = int(n), n >= 0
		}
		if !valid {
			return nil, pgerr.New(pgerr.InvalidParameterValue, "invalid value for parameter \"%s\": %d", parameters[i], arg.Int())
		}
	}
	if s.global && !repeats {
		return nil, pgerr.New(pgerr.InvalidParameterValue, "%s() does not support the \"global\" option", name)
	}
	if s.re, err = pattern.Compile(args[1].Text(), flags); err != nil {
		return nil, err
	}
	offset := characters.offset(s.text, start-1)
	if offset == len(s.text) && start-1 > characters.count(s.text) {
		offset++ // past the end, where not even an empty match is found
	}
	s.scanner = s.re.Scan(s.text, offset, c.Err)
	return s, nil
}

func (s *search) next() (pattern.Match, error) {
	if err := s.c.Err(); err != nil {
		return nil, err
	}
	return s.scanner.Next()
}

// nth finds the requested occurrence, or else the first.
func (s *search) nth() (m pattern.Match, err error) {
	for range max(s.occurrence, 1) {
		if m, err = s.next(); m == nil {
			break
		}
	}
	return m, err
}

func (s *search) groupText(m pattern.Match, group int) value {
	if text, ok := m.Group(s.text, group); ok {
		return types.NewText(text)
	}
	return null
}

// nextGroups gives the groups of the next match, or the whole match when there are no groups.
func (s *search) nextGroups() (value, error) {
	m, err := s.next()
	if m == nil {
		return null, err
	}
	var groups []value
	for group := min(1, s.re.Groups()); group <= s.re.Groups(); group++ {
		groups = append(groups, s.groupText(m, group))
	}
	return boundedArray(types.NewList(groups), nil)
}

func regexpMatches(c *Context, args []value) (Iterator, error) {
	s, err := newSearch(c, "regexp_matches", []string{"flags"}, args)
	done := false
	return func(row []value) (_ bool, err error) {
		if done {
			return false, nil
		}
		row[0], err = s.nextGroups()
		done = !s.global
		return !row[0].IsNull(), err
	}, err
}

func regexpSubstring(c *Context, text, source value) (value, error) {
	s, err := newSearch(c, "substring", nil, []value{text, source})
	if err != nil {
		return null, err
	}
	s.group = 1
	return s.substr()
}

func (s *search) count() (value, error) {
	for n := int64(0); ; n++ {
		if m, err := s.next(); m == nil {
			return types.NewInt(n), err
		}
	}
}

// subexpression treats an expression without groups as its own first group.
func (s *search) subexpression() int {
	if s.group == 1 && s.re.Groups() == 0 {
		return 0
	}
	return s.group
}

func (s *search) substr() (value, error) {
	m, err := s.nth()
	return s.groupText(m, s.subexpression()), err
}

func (s *search) instr() (value, error) {
	m, err := s.nth()
	text, ok := m.Group(s.text, s.subexpression())
	if !ok {
		return types.NewInt(0), err
	}
	offset := m[2*s.subexpression()]
	if s.atEnd {
		offset += len(text)
	}
	return types.NewInt(characters.count(s.text[:offset]) + 1), nil
}

func (s *search) replace() (value, error) {
	all := s.occurrence == 0 || s.occurrence < 0 && s.global
	var out []byte
	copied := 0
	m, err := s.nth()
	for ; m != nil; m, err = s.next() {
		if out, err = s.expand(append(out, s.text[copied:m[0]]...), m); err != nil {
			return null, err
		}
		if copied = m[1]; !all {
			break
		}
	}
	return types.NewBytes(append(out, s.text[copied:]...)), err
}

// expand appends the replacement, in which \1 to \9 are groups and \& is the match.
func (s *search) expand(out []byte, m pattern.Match) ([]byte, error) {
	for rest, escaped := s.replacement, true; escaped; {
		var literal string
		literal, rest, escaped = strings.Cut(rest, `\`)
		out = append(out, literal...)
		switch {
		case !escaped:
		case rest != "" && rest[0] >= '1' && rest[0] <= '9':
			out, rest = append(out, s.groupText(m, int(rest[0]-'0')).Text()...), rest[1:]
		case strings.HasPrefix(rest, "&"):
			out, rest = append(out, s.groupText(m, 0).Text()...), rest[1:]
		default:
			out, rest = append(out, '\\'), strings.TrimPrefix(rest, `\`)
		}
		if err := checkSize(int64(len(out))); err != nil {
			return nil, err
		}
	}
	return out, nil
}

func (s *search) split() (value, error) {
	var parts []value
	for start := 0; ; {
		m, err := s.next()
		if m == nil {
			return types.NewList(append(parts, types.NewText(s.text[start:]))), err
		}
		// An empty match at either end of the text, or right after another match, separates nothing.
		if m[0] < len(s.text) && m[1] > start {
			parts, start = append(parts, types.NewText(s.text[start:m[0]])), m[1]
		}
		if err := checkElements(int64(len(parts))); err != nil {
			return null, err
		}
	}
}
