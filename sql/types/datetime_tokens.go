package types

import (
	"math"
	"strconv"
	"strings"
	"time"

	"mangrove/sql/pgerr"
)

// A fault is why the text of a date, a time or an interval was refused. It becomes an error once
// the type and the whole input are at hand.
type fault uint8

const (
	faultNone fault = iota
	faultSyntax
	faultRange
	faultMonthOrDay // out of range, perhaps because the fields are in another order
	faultOffset
)

func (f fault) error(t *Type, input string) error {
	switch {
	case f == faultOffset:
		return pgerr.New(pgerr.InvalidTimeZoneDisplacementValue, `time zone displacement out of range: "%s"`, input)
	case f == faultSyntax:
		return pgerr.New(pgerr.InvalidDatetimeFormat, `invalid input syntax for type %s: "%s"`,
			strings.TrimSuffix(t.SQLName, " without time zone"), input)
	case t == Interval:
		return pgerr.New(pgerr.IntervalFieldOverflow, `interval field value out of range: "%s"`, input)
	}
	err := datetimeOverflow(`date/time field value out of range: "%s"`, input)
	if f == faultMonthOrDay {
		err.Hint = `Perhaps you need a different "datestyle" setting.`
	}
	return err
}

// A token is a run of lower-cased input, classed by its look alone.
type token struct {
	shape tokenShape
	text  string
}

type tokenShape uint8

const (
	shapeNumber tokenShape = iota // 19990108, 1.5
	shapeClock                    // 04:05:06.7
	shapeJoined                   // 1999-01-08, 8/jan/99, america/new_york
	shapeSigned                   // -08:00, +3
	shapeWord                     // jan, pst, -infinity
)

const (
	maxTokens      = 25
	maxTokenBytes  = 256
	maxOffsetHours = 15
)

func digitOr(others string) func(byte) bool {
	return func(c byte) bool { return isDigit(c) || strings.IndexByte(others, c) >= 0 }
}

func tokenize(tokens []token, input string) ([]token, fault) {
	s, total := strings.ToLower(input), 0
	for s != "" {
		var next token
		switch c := s[0]; {
		case isDigit(c):
			next = numericToken(s)
		case isLetter(c):
			next = wordToken(s)
		case c == '.':
			next = token{shapeNumber, s[:skipWhile(s, 1, isDigit)]}
		case c == '+' || c == '-':
			if end := skipWhile(s, 1, isSpace); end > 1 {
				s = s[:1] + s[end:]
			}
			switch {
			case isDigit(byteAt(s, 1)):
				next = token{shapeSigned, s[:skipWhile(s, 1, digitOr(":.-"))]}
			case isLetter(byteAt(s, 1)):
				next = token{shapeWord, s[:skipWhile(s, 1, isLetter)]}
			default:
				return nil, faultSyntax
			}
		case isSpace(c) || c > ' ' && c <= '~':
			s = s[1:]
			continue
		default:
			return nil, faultSyntax
		}
		if total += len(next.text); total > maxTokenBytes || len(tokens) == maxTokens {
			return nil, faultSyntax
		}
		tokens, s = append(tokens, next), s[len(next.text):]
	}
	return tokens, faultNone
}

func numericToken(s string) token {
	end := skipWhile(s, 0, isDigit)
	separator := byteAt(s, end)
	switch {
	case separator == ':':
		return token{shapeClock, s[:skipWhile(s, end, digitOr(":."))]}
	case separator != '-' && separator != '/' && separator != '.':
		return token{shapeNumber, s[:end]}
	case !isDigit(byteAt(s, end+1)):
		return token{shapeJoined, s[:skipWhile(s, end, func(c byte) bool { return isAlphanumeric(c) || c == separator })]}
	}
	end = skipWhile(s, end+1, isDigit)
	switch {
	case byteAt(s, end) == separator:
		return token{shapeJoined, s[:skipWhile(s, end, func(c byte) bool { return isDigit(c) || c == separator })]}
	case separator == '.':
		return token{shapeNumber, s[:end]}
	}
	return token{shapeJoined, s[:end]}
}

func wordToken(s string) token {
	end := skipWhile(s, 0, isLetter)
	next := byteAt(s, end)
	_, isKeyword := keywords[s[:end]]
	if next == '-' || next == '/' || next == '.' || (next == '+' || isDigit(next)) && !isKeyword {
		end = skipWhile(s, end, func(c byte) bool { return isAlphanumeric(c) || strings.IndexByte("+-/_.:", c) >= 0 })
		return token{shapeJoined, s[:end]}
	}
	return token{shapeWord, s[:end]}
}

type keywordKind uint8

const (
	keywordNoise keywordKind = iota
	keywordMonth
	keywordWeekday
	keywordMeridiem // the value is the hours that it adds
	keywordEra      // the value is 1 for BC
	keywordDST
	keywordLabel // the value is the datePart that the next number gives
	keywordNow
	keywordRelativeDay // the value is the days from today
	keywordMidnightUTC
	keywordConstant // the value is a timestamp
)

type keyword struct {
	kind  keywordKind
	value int64
}

var keywords = func() map[string]keyword {
	words := map[string]keyword{
		"at": {}, "on": {},
		"sept": {keywordMonth, 9},
		"tues": {kind: keywordWeekday}, "weds": {kind: keywordWeekday},
		"thur": {kind: keywordWeekday}, "thurs": {kind: keywordWeekday},
		"am": {keywordMeridiem, 0}, "pm": {keywordMeridiem, 12},
		"ad": {keywordEra, 0}, "bc": {keywordEra, 1},
		"dst": {kind: keywordDST},
		"t":   {keywordLabel, int64(partTime)},
		"j":   {keywordLabel, int64(partDate)}, "jd": {keywordLabel, int64(partDate)}, "julian": {keywordLabel, int64(partDate)},
		"y": {keywordLabel, int64(partYear)}, "m": {keywordLabel, int64(partMonth)}, "d": {keywordLabel, int64(partDay)},
		"h": {keywordLabel, int64(partHour)}, "mm": {keywordLabel, int64(partMinute)}, "s": {keywordLabel, int64(partSecond)},
		"now":       {kind: keywordNow},
		"yesterday": {keywordRelativeDay, -1}, "today": {keywordRelativeDay, 0}, "tomorrow": {keywordRelativeDay, 1},
		"allballs":  {kind: keywordMidnightUTC},
		"epoch":     {keywordConstant, UnixEpoch},
		"infinity":  {keywordConstant, TimestampInfinity},
		"-infinity": {keywordConstant, TimestampNegInfinity},
	}
	add := func(name string, k keyword) {
		name = strings.ToLower(name)
		words[name], words[name[:3]] = k, k
	}
	for month := time.January; month <= time.December; month++ {
		add(month.String(), keyword{keywordMonth, int64(month)})
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		add(day.String(), keyword{kind: keywordWeekday})
	}
	return words
}()

// cutInt reads an optional sign and the digits after it. With no digits it reads nothing, as 0.
func cutInt(s string, size int) (n int64, rest string, f fault) {
	digits, _ := cutSign(s)
	count := skipWhile(digits, 0, isDigit)
	if count == 0 {
		return 0, s, faultNone
	}
	end := len(s) - len(digits) + count
	n, err := strconv.ParseInt(s[:end], 10, size)
	if err != nil {
		return 0, "", faultRange
	}
	return n, s[end:], faultNone
}

// parseFraction reads nothing, or a point and the digits after it.
func parseFraction(s string) (float64, fault) {
	if s == "" || s == "." {
		return 0, faultNone
	}
	fraction, err := strconv.ParseFloat(s, 64)
	if s[0] != '.' || err != nil {
		return 0, faultSyntax
	}
	return fraction, faultNone
}

func parseMicros(s string) (int, fault) {
	fraction, f := parseFraction(s)
	return int(math.RoundToEven(fraction * float64(MicrosPerSecond))), f
}

// parseClock reads h:m, h:m:s.f or m:s.f into a Civil's time. With minutesFirst, two numbers are m:s.
func parseClock(s string, minutesFirst bool) (Civil, fault) {
	var numbers [3]int
	count := 0
	for more := true; more; s, more = strings.CutPrefix(s, ":") {
		if count == len(numbers) {
			return Civil{}, faultSyntax
		}
		n, rest, f := cutInt(s, 64)
		if f != faultNone {
			return Civil{}, f
		}
		numbers[count], s = int(n), rest
		count++
	}
	micros, f := parseMicros(s)
	if f != faultNone || count < 2 {
		return Civil{}, faultSyntax
	}
	if count == 2 && (s != "" || minutesFirst) {
		numbers = [3]int{0, numbers[0], numbers[1]}
	}
	if numbers[1] < 0 || numbers[1] > 59 || numbers[2] < 0 || numbers[2] > 60 {
		return Civil{}, faultRange
	}
	return Civil{Hour: numbers[0], Minute: numbers[1], Second: numbers[2], Micro: micros}, faultNone
}

// parseOffset reads a sign and then h, hmm, h:m or h:m:s.
func parseOffset(s string) (int, fault) {
	rest, negative := cutSign(s)
	if rest == s {
		return 0, faultSyntax
	}
	var numbers [3]int64
	for i := range numbers {
		var f fault
		if numbers[i], rest, f = cutInt(rest, 32); f != faultNone {
			return 0, faultOffset
		}
		if i == 0 && rest == "" && len(s) > 3 {
			numbers[0], numbers[1] = numbers[0]/100, numbers[0]%100
		}
		if i == len(numbers)-1 || byteAt(rest, 0) != ':' {
			break
		}
		rest = rest[1:]
	}
	switch {
	case uint64(numbers[0]) > maxOffsetHours || uint64(numbers[1]) > 59 || uint64(numbers[2]) > 59:
		return 0, faultOffset
	case rest != "":
		return 0, faultSyntax
	}
	offset := int(numbers[0]*3600 + numbers[1]*60 + numbers[2])
	if negative {
		offset = -offset
	}
	return offset, faultNone
}
