package template

import (
	"strings"

	"mangrove/sql/pgerr"
)

var numberVocabulary = newVocabulary(false, ", . 0 9 B C D EEEE FM G L MI PL PR RN SG SP S TH V")

// numberLayout is a template for numbers, summed up.
type numberLayout struct {
	tokens []token
	// Digits before and after the decimal point, and after V.
	whole, fraction, shifted int
	// The first slot from which leading zeros are shown, or -1, and the digits up to the last 0.
	zerosFrom, zerosUntil int
	wholeBeforeSign       int

	point, shift, fill, roman, exponent bool
	sign, signAfter                     bool // S, which sticks to the digits
	minus, plus, brackets               bool
}

func parseLayout(template string) (*numberLayout, error) {
	tokens, err := numberVocabulary.scan(template)
	l := &numberLayout{tokens: tokens, zerosFrom: -1}
	for _, t := range tokens {
		if t.keyword == "" {
			continue
		}
		if problem := l.conflict(t.keyword); problem != "" {
			return nil, pgerr.New(pgerr.SyntaxError, "%s", problem)
		}
		l.add(t.keyword)
	}
	l.signAfter = l.signAfter || l.sign && l.wholeBeforeSign == l.whole
	return l, err
}

func (l *numberLayout) conflict(keyword string) string {
	anySign := l.minus || l.plus || l.brackets
	for _, rule := range [...]struct {
		keywords string
		broken   bool
		problem  string
	}{
		{"EEEE", l.exponent, `cannot use "EEEE" twice`},
		{keyword, l.exponent, `"EEEE" must be the last pattern used`},
		{"EEEE", anySign || l.sign || l.fill || l.roman || l.shift, `"EEEE" is incompatible with other formats`},
		{"9 0", l.brackets, `"` + keyword + `" must be ahead of "PR"`},
		{". D", l.point, "multiple decimal points"},
		{". D", l.shift, `cannot use "V" and decimal point together`},
		{"V", l.point, `cannot use "V" and decimal point together`},
		{"S", l.sign, `cannot use "S" twice`},
		{"S", anySign, `cannot use "S" and "PL"/"MI"/"SG"/"PR" together`},
		{"MI PL SG", l.sign, `cannot use "S" and "` + keyword + `" together`},
		{"PR", l.sign || l.minus || l.plus, `cannot use "PR" and "S"/"PL"/"MI"/"SG" together`},
	} {
		if rule.broken && strings.Contains(" "+rule.keywords+" ", " "+keyword+" ") {
			return rule.problem
		}
	}
	return ""
}

func (l *numberLayout) add(keyword string) {
	switch keyword {
	case "9", "0":
		l.addDigit(keyword == "0")
	case ".", "D":
		l.point = true
	case "V":
		l.shift = true
	case "FM":
		l.fill = true
	case "RN":
		l.roman = true
	case "EEEE":
		l.exponent = true
	case "S":
		l.sign, l.signAfter, l.wholeBeforeSign = true, l.point, l.whole
	case "MI":
		l.minus = true
	case "PL":
		l.plus = true
	case "SG":
		l.minus, l.plus = true, true
	case "PR":
		l.brackets = true
	}
}

func (l *numberLayout) addDigit(zero bool) {
	switch {
	case l.shift && !zero:
		l.shifted++
	case l.point:
		l.fraction++
	default:
		if zero && l.zerosFrom < 0 {
			l.zerosFrom = l.whole
		}
		l.whole++
	}
	if zero {
		l.zerosUntil = l.whole + l.fraction
	}
}

func (t token) isSlot() bool {
	return t.keyword == "9" || t.keyword == "0" || t.keyword == "." || t.keyword == "D"
}
