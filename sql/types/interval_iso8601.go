package types

import (
	"math"
	"strconv"
	"strings"
)

// isoHalf describes the part of an ISO 8601 duration that is before or after the T.
type isoHalf struct {
	designators string
	units       []intervalUnit // for each designator; the first three are also positional
	separator   byte           // of the extended positional form
	basicDigits int            // in the basic positional form
}

var (
	isoDateHalf = isoHalf{"YMDW", []intervalUnit{unitYear, unitMonth, unitDay, unitWeek}, '-', 8}
	isoTimeHalf = isoHalf{"HMS", []intervalUnit{unitHour, unitMinute, unitSecond}, ':', 6}
)

// readISO8601 reads P1Y2M3DT4H5M6S, P0001-02-03T04:05:06 or P00010203T040506.
func readISO8601(s string) (intervalSum, fault) {
	var sum intervalSum
	s, ok := strings.CutPrefix(s, "P")
	if !ok || s == "" {
		return sum, faultSyntax
	}
	half := isoDateHalf
	for text := range strings.SplitSeq(s, "T") {
		if f := half.read(&sum, text); f != faultNone {
			return sum, f
		}
		half = isoTimeHalf
	}
	return sum, faultNone
}

func (h isoHalf) read(sum *intervalSum, s string) fault {
	designated, position := false, 0
	for s != "" {
		whole, fraction, rest, f := cutISONumber(s)
		if f != faultNone {
			return f
		}
		designator := strings.IndexByte(h.designators, byteAt(rest, 0))
		digits, _ := cutSign(s)
		switch {
		case designator >= 0 && position == 0:
			sum.add(whole, fraction, h.units[designator])
			designated = true
		case designated, rest != "" && (rest[0] != h.separator || position == 2 || len(rest) == 1):
			return faultSyntax
		case rest == "" && position == 0 && skipWhile(digits, 0, isDigit) == h.basicDigits:
			sum.add(whole/10000, 0, h.units[0])
			sum.add(whole/100%100, 0, h.units[1])
			sum.add(whole%100, fraction, h.units[2])
		default:
			sum.add(whole, fraction, h.units[position])
			position++
		}
		s = rest[min(1, len(rest)):]
	}
	return faultNone
}

func cutISONumber(s string) (whole int64, fraction float64, rest string, f fault) {
	end := skipWhile(s, len(s)-len(strings.TrimPrefix(s, "-")), digitOr("."))
	if byteAt(s, end)|0x20 == 'e' {
		exponent, _ := cutSign(s[end+1:])
		end = skipWhile(s, len(s)-len(exponent), isDigit)
	}
	number, err := strconv.ParseFloat(s[:end], 64)
	if err != nil {
		return 0, 0, "", faultSyntax
	}
	if math.Abs(number) > 1e15 {
		return 0, 0, "", faultRange
	}
	integer, fraction := math.Modf(number)
	return int64(integer), fraction, s[end:], faultNone
}
