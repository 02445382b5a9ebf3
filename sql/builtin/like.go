package builtin

import (
	"strings"

	"mangrove/sql/builtin/pattern"
	"mangrove/sql/types"
)

// matcher tests text against a pattern.
type matcher func(c *Context, text, pattern string) (bool, error)

func init() {
	const padded = "text bpchar name" // a bpchar is matched with its padding
	like := func(c *Context, text, like string) (bool, error) { return pattern.Like(text, like, false, c.Err) }
	likeBytes := func(c *Context, text, like string) (bool, error) { return pattern.Like(text, like, true, c.Err) }
	defineMatch(padded, "~~(T, text) bool", like)
	defineMatch("bytea", "~~(T, T) bool", likeBytes)
	defineMatch(padded, "~~*(T, text) bool", func(c *Context, text, p string) (bool, error) {
		return like(c, strings.ToLower(text), strings.ToLower(p))
	})
	defineMatch(padded, "~(T, text) bool", regexpMatcher(pattern.Flags{}))
	defineMatch(padded, "~*(T, text) bool", regexpMatcher(pattern.IgnoreCase))
	Define("like(text, text) bool", matcher(like).expecting(true))
	Define("notlike(text, text) bool", matcher(like).expecting(false))
	defineFor("text bytea", "like_escape(T, T) T", func(call *Call) Fn2 {
		return func(_ *Context, like, escape value) (value, error) {
			return textResult(pattern.LikeEscape(like.Text(), escape.Text(), call.Result == types.Bytea))
		}
	})

	Define("similar_to_escape(text) text", similarToEscape)
	Define("similar_to_escape(text, text) text", similarToEscape)
	Define("similar_escape(text, text) text nulls", similarToEscape)
	Define("substring(text, text, text) text", func(c *Context, args []value) (value, error) {
		source, err := similarToEscape(c, args[1:])
		if err != nil {
			return null, err
		}
		return regexpSubstring(c, args[0], source)
	})
}

func defineMatch(typeNames, signature string, m matcher) {
	defineFor(typeNames, signature, m.expecting(true))
	defineFor(typeNames, "!"+signature, m.expecting(false))
}

func (m matcher) expecting(outcome bool) Fn2 {
	return func(c *Context, text, p value) (value, error) {
		matched, err := m(c, text.Text(), p.Text())
		return types.NewBool(matched == outcome), err
	}
}

func regexpMatcher(flags pattern.Flags) matcher {
	return func(c *Context, text, source string) (bool, error) {
		re, err := pattern.Compile(source, flags)
		if err != nil {
			return false, err
		}
		return re.Match(text, c.Err)
	}
}

func similarToEscape(_ *Context, args []value) (value, error) {
	escape := `\`
	if len(args) > 1 && !args[1].IsNull() {
		escape = args[1].Text()
	}
	if args[0].IsNull() {
		return null, nil
	}
	return textResult(pattern.SimilarToRegexp(args[0].Text(), escape))
}
