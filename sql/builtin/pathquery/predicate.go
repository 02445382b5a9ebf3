package pathquery

import (
	"strings"

	"mangrove/sql/builtin/pattern"
	"mangrove/sql/jsonpath"
	"mangrove/sql/types"
)

// truth is ordered so that AND is min and OR is max.
type truth uint8

const (
	no truth = iota
	unknown
	yes
)

func truthOf(b bool) truth {
	if b {
		return yes
	}
	return no
}

// undecided turns a Mismatch into unknown.
func undecided(err error) (truth, error) {
	if IsMismatch(err) {
		err = nil
	}
	return unknown, err
}

func (e *evaluator) test(n *jsonpath.Node, s scope) (truth, error) {
	switch n.Kind {
	case jsonpath.Logical:
		left, err := e.test(n.Left, s)
		if err != nil || left == truthOf(n.Text == "||") {
			return left, err
		}
		right, err := e.test(n.Right, s)
		if n.Text == "||" {
			return max(left, right), err
		}
		return min(left, right), err
	case jsonpath.Not:
		outcome, err := e.test(n.Left, s)
		return yes - outcome, err
	case jsonpath.IsUnknown:
		outcome, err := e.test(n.Left, s)
		return truthOf(outcome == unknown), err
	case jsonpath.Exists:
		found, err := e.exists(n.Left, s)
		if err != nil {
			return undecided(err)
		}
		return truthOf(found), nil
	}
	return e.anyPair(n, s)
}

// anyPair tests the items of two sequences against each other. One true pair decides in lax mode, and
// one unknown pair in strict mode.
func (e *evaluator) anyPair(n *jsonpath.Node, s scope) (result truth, err error) {
	left, err := e.collect(n.Left, s, true)
	if err != nil {
		return undecided(err)
	}
	right, err := e.collect(n.Right, s, n.Kind == jsonpath.Comparison)
	if err != nil {
		return undecided(err)
	}
	for _, a := range left {
		for _, b := range right {
			outcome, err := e.testPair(n, a, b)
			if err != nil || outcome == yes && e.lax || outcome == unknown && !e.lax {
				return outcome, err
			}
			result = max(result, outcome)
		}
	}
	return result, nil
}

func (e *evaluator) testPair(n *jsonpath.Node, a, b item) (truth, error) {
	switch err := e.poll(); {
	case err != nil:
		return unknown, err
	case n.Kind == jsonpath.Comparison:
		return e.compare(n.Text, a, b)
	case !a.isString() || !b.isString():
		return unknown, nil
	case n.Kind == jsonpath.StartsWith:
		return truthOf(strings.HasPrefix(a.Text(), b.Text())), nil
	}
	matched, err := e.likeRegex(a.Text(), b.Text(), n.Text)
	return truthOf(matched), err
}

// newlineModes maps XQuery's flags s and m to the letter that means the same to PostgreSQL.
var newlineModes = map[string]string{"": "p", "s": "s", "m": "n", "sm": "w"}

func (e *evaluator) likeRegex(text, source, letters string) (bool, error) {
	mode := strings.Trim(letters, "ixq")
	flags, _, err := pattern.ParseFlags(strings.Replace(letters, mode, newlineModes[mode], 1))
	if err != nil {
		return false, err
	}
	re, err := pattern.Compile(source, flags)
	if err != nil {
		return false, err
	}
	return re.Match(text, e.Poll)
}

func (e *evaluator) compare(operator string, a, b item) (truth, error) {
	var order int
	switch kind := a.Kind(); {
	case kind != b.Kind() && (kind == types.JSONNull || b.Kind() == types.JSONNull):
		return truthOf(operator == "!="), nil
	case kind != b.Kind() || a.isString() != b.isString() || kind == types.JSONArray || kind == types.JSONObject:
		return unknown, nil
	case a.timeType != nil:
		var err error
		if order, err = e.compareTimes(a, b); err != nil {
			return undecided(err)
		}
	case kind == types.JSONNumber:
		order = a.Number().Cmp(b.Number())
	default:
		order = strings.Compare(a.Text(), b.Text()) // false sorts before true as text too
	}
	if operator == "!=" {
		return truthOf(order != 0), nil
	}
	return truthOf(strings.Contains(operator, "<=>"[order+1:order+2])), nil
}
