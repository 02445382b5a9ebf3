package template

import (
	"strconv"
	"strings"
	"time"

	"mangrove/sql/pgerr"
)

const space = " \t\n\r\f\v"

// fields is what a template read. Zero means that a field was not given.
type fields struct {
	year, century, month, day, dayOfYear, weekday, week, weekOfMonth, julian int
	hour, minute, second, secondOfDay, milli, micro                          int
	zoneSign, zoneHour, zoneMinute                                           int
	pm, bc                                                                   int
	yearDigits, precision                                                    int
	twelveHour, iso, gregorian                                               bool
}

type dateParser struct {
	fields
	source string
	input  string // what is left of source
	fixed  bool   // FX: separators match one for one
	exact  bool   // separators match themselves, and nothing may be left over
	// skipped counts the white space that was passed over and that the template has not accounted for.
	skipped int
}

func (p *dateParser) parse(tokens []token) error {
	for i, t := range tokens {
		if p.input == "" && p.exact {
			return badFormat("input string is too short for datetime format")
		} else if p.input == "" {
			break
		}
		if !p.fixed && t.keyword != "FX" && (t.keyword != "" || i == 0) {
			p.skipSpace()
		}
		if t.keyword == "" {
			if err := p.literal(t); err != nil {
				return err
			}
			continue
		}
		if err := p.keyword(t, t.fill || t.ordinal != "" || i+1 == len(tokens) || !tokens[i+1].numeric()); err != nil {
			return err
		}
		if !p.fixed {
			p.skipped = 0
			p.skipSpace()
		}
	}
	if p.skipSpace(); p.exact && p.input != "" {
		return badFormat("trailing characters remain in input string after datetime format")
	}
	return nil
}

func (p *dateParser) skipSpace() {
	rest := strings.TrimLeft(p.input, space)
	p.input, p.skipped = rest, p.skipped+len(p.input)-len(rest)
}

func isSeparator(s string) bool {
	return s != "" && (strings.Contains(space, s[:1]) ||
		s[0] > ' ' && s[0] < 0x7f && !isDigit(s[0]) && (s[0]|0x20 < 'a' || s[0]|0x20 > 'z'))
}

func (p *dateParser) literal(t token) error {
	switch separator := !t.quoted && isSeparator(t.text); {
	case p.exact:
		return p.matchExactly(t)
	case p.fixed, separator && isSeparator(p.input), !separator && p.skipped <= 0:
		_, p.input = cutCharacter(p.input)
	default:
		p.skipped--
	}
	return nil
}

// numeric reports whether the token stands for digits, so that a number before it has a fixed width.
func (t token) numeric() bool {
	if t.keyword == "" {
		return isDigit(t.text[0])
	}
	return !t.is("A.D. A.M. AD AM B.C. BC DAY DY FX MON MONTH OF P.M. PM RM TZ TZH")
}

func badFormat(message string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.InvalidDatetimeFormat, message, args...)
}

func set(t token, field *int, n int) error {
	if *field != 0 && *field != n {
		return badFormat("conflicting values for \"%s\" field in formatting string", t.text).
			WithDetail("This value contradicts a previous setting for the same field type.")
	}
	*field = n
	return nil
}

func (p *dateParser) keyword(t token, anyWidth bool) error {
	p.iso = p.iso || t.keyword[0] == 'I'
	p.gregorian = p.gregorian || t.is("D DD DDD MM MON MONTH RM W WW Y YY YYY YYYY Y,YYY")
	if p.iso && p.gregorian {
		return badFormat("invalid combination of date conventions").
			WithHint("Do not mix Gregorian and ISO week date conventions in a formatting template.")
	}
	switch t.keyword {
	case "FX":
		p.fixed = true
		return nil
	case "TZ", "OF":
		return pgerr.New(pgerr.FeatureNotSupported, "formatting field \"%s\" is only supported in to_char", t.text)
	case "TZH":
		p.readZoneSign()
	case "Y,YYY":
		return p.readYearWithComma(t)
	default:
		if !t.numeric() {
			return p.readName(t)
		}
	}
	field, width := p.numberField(t.keyword)
	before := len(p.input)
	n, err := p.readNumber(t, width, anyWidth)
	if err != nil {
		return err
	}
	n = p.interpret(t.keyword, n, before-len(p.input))
	p.skipOrdinal(t)
	return set(t, field, n)
}

func (p *dateParser) skipOrdinal(t token) {
	for range len(t.ordinal) {
		_, p.input = cutCharacter(p.input)
	}
}

func (p *dateParser) numberField(keyword string) (field *int, width int) {
	switch keyword {
	case "HH", "HH12", "HH24":
		return &p.hour, 2
	case "MI":
		return &p.minute, 2
	case "SS":
		return &p.second, 2
	case "SSSS", "SSSSS":
		return &p.secondOfDay, len(keyword)
	case "MS":
		return &p.milli, 3
	case "US", "FF1", "FF2", "FF3", "FF4", "FF5", "FF6":
		return &p.micro, fractionDigits(keyword)
	case "TZH":
		return &p.zoneHour, 2
	case "TZM":
		return &p.zoneMinute, 2
	case "MM":
		return &p.month, 2
	case "DD":
		return &p.day, 2
	case "DDD", "IDDD":
		return &p.dayOfYear, 3
	case "D", "ID":
		return &p.weekday, 1
	case "WW", "IW":
		return &p.week, 2
	case "W":
		return &p.weekOfMonth, 1
	case "CC":
		return &p.century, 2
	case "J":
		return &p.julian, 1
	case "Q":
		return new(int), 1
	}
	return &p.year, len(keyword)
}

// interpret applies what a keyword means beyond its digits, of which used were read.
func (p *dateParser) interpret(keyword string, n, used int) int {
	switch keyword {
	case "HH", "HH12":
		p.twelveHour = true
	case "MS":
		return n * powersOfTen[max(3-used, 0)]
	case "US":
		return n * powersOfTen[max(6-used, 0)]
	case "FF1", "FF2", "FF3", "FF4", "FF5", "FF6":
		p.precision = fractionDigits(keyword)
		return n * powersOfTen[max(6-used, 0)]
	case "TZM":
		if p.zoneSign == 0 {
			p.zoneSign = 1
		}
	case "ID":
		return min(n, 7)%7 + 1 // as D counts, from Sunday
	case "YYYY", "IYYY":
		p.yearDigits = 4
	case "YYY", "YY", "Y", "IYY", "IY", "I":
		if p.yearDigits = len(keyword); used < 4 {
			return nearestYear(n)
		}
	}
	return n
}

// nearestYear completes a short year to the one closest to 2020.
func nearestYear(n int) int {
	switch {
	case n < 70:
		return n + 2000
	case n < 100:
		return n + 1900
	case n < 520:
		return n + 2000
	case n < 1000:
		return n + 1000
	}
	return n
}

// leadingInteger gives the signed digits that s starts with.
func leadingInteger(s string) string {
	unsigned := s
	if s != "" && (s[0] == '+' || s[0] == '-') {
		unsigned = s[1:]
	}
	if rest := strings.TrimLeft(unsigned, "0123456789"); len(rest) < len(unsigned) {
		return s[:len(s)-len(rest)]
	}
	return ""
}

func (p *dateParser) readNumber(t token, width int, anyWidth bool) (int, error) {
	const hint = `If your source string is not fixed-width, try using the "FM" modifier.`
	p.input = strings.TrimLeft(p.input, space)
	window := p.input[:min(width, len(p.input))]
	digits := leadingInteger(window)
	switch {
	case anyWidth:
		digits = leadingInteger(p.input)
	case len(window) < width:
		return 0, badFormat("source string too short for \"%s\" formatting field", t.text).
			WithDetail("Field requires %d characters, but only %d remain.", width, len(window)).WithHint(hint)
	case digits != "" && len(digits) < width:
		return 0, invalidValue(t, window).
			WithDetail("Field requires %d characters, but only %d could be parsed.", width, len(digits)).WithHint(hint)
	}
	if digits == "" {
		return 0, invalidValue(t, window).WithDetail("Value must be an integer.")
	}
	p.input = p.input[len(digits):]
	n, err := strconv.ParseInt(digits, 10, 32)
	if err != nil {
		return 0, pgerr.New(pgerr.DatetimeFieldOverflow, "value for \"%s\" in source string is out of range", t.text).
			WithDetail("Value must be in the range -2147483648 to 2147483647.")
	}
	return int(n), nil
}

func invalidValue(t token, text string) *pgerr.Error {
	return badFormat("invalid value \"%s\" for \"%s\"", strings.ToValidUTF8(text, ""), t.text)
}

func (p *dateParser) readYearWithComma(t token) error {
	thousands := leadingInteger(p.input)
	rest, comma := strings.CutPrefix(p.input[len(thousands):], ",")
	units := leadingInteger(rest[:min(3, len(rest))])
	high, errHigh := strconv.ParseInt(thousands, 10, 22)
	low, errLow := strconv.Atoi(units)
	if !comma || errHigh != nil || errLow != nil {
		return badFormat(`invalid input string for "Y,YYY"`)
	}
	p.input, p.yearDigits = rest[len(units):], 4
	p.skipOrdinal(t)
	return set(t, &p.year, int(high)*1000+low)
}

// readZoneSign also finds a minus sign that a separator of the template has swallowed.
func (p *dateParser) readZoneSign() {
	p.zoneSign = 1
	switch consumed := p.source[:len(p.source)-len(p.input)]; {
	case p.input != "" && strings.Contains("+- ", p.input[:1]):
		if p.input[0] == '-' {
			p.zoneSign = -1
		}
		p.input = p.input[1:]
	case p.skipped > 0 && strings.HasSuffix(consumed, "-"):
		p.zoneSign = -1
	}
}

func (p *dateParser) readName(t token) error {
	field, first, last := &p.month, 1, 12
	name := func(n int) string { return time.Month(n).String() }
	switch t.keyword {
	case "AM", "PM", "A.M.", "P.M.":
		field, first, last, p.twelveHour = &p.pm, 0, 1, true
		name = func(n int) string { return dotted(t, n == 1, "PM", "AM") }
	case "AD", "BC", "A.D.", "B.C.":
		field, first, last = &p.bc, 0, 1
		name = func(n int) string { return dotted(t, n == 1, "BC", "AD") }
	case "DAY", "DY":
		field, last = &p.weekday, 7
		name = func(n int) string { return time.Weekday(n - 1).String() }
	case "RM":
		name = roman
	}
	// Going backwards meets a Roman numeral before any that it starts with.
	for n := last; n >= first; n-- {
		word := name(n)
		if t.keyword == "MON" || t.keyword == "DY" {
			word = word[:3]
		}
		if len(p.input) >= len(word) && strings.EqualFold(p.input[:len(word)], word) {
			p.input = p.input[len(word):]
			return set(t, field, n)
		}
	}
	word, _, _ := strings.Cut(p.input, " ")
	return invalidValue(t, word).WithDetail("The given value did not match any of the allowed values for this field.")
}
