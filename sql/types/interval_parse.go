package types

import (
	"math"
	"slices"
	"strings"
)

// An intervalUnit is a bit, so that input can be held to using each unit once.
type intervalUnit uint16

const (
	unitMicrosecond intervalUnit = 1 << iota
	unitMillisecond
	unitSecond
	unitMinute
	unitHour
	unitDay
	unitWeek
	unitMonth
	unitYear
	unitDecade
	unitCentury
	unitMillennium
	unitAgo

	unitsOfSeconds = unitSecond | unitMillisecond | unitMicrosecond
)

// unitWordLen is how many letters of a unit's name are significant.
const unitWordLen = 10

var intervalUnits = func() map[string]intervalUnit {
	units := map[string]intervalUnit{}
	for unit, words := range map[intervalUnit]string{
		unitMicrosecond: "us usec usecs usecond useconds microsecon",
		unitMillisecond: "ms msec msecs msecond mseconds millisecon",
		unitSecond:      "s sec secs second seconds",
		unitMinute:      "m min mins minute minutes",
		unitHour:        "h hr hrs hour hours",
		unitDay:         "d day days",
		unitWeek:        "w week weeks",
		unitMonth:       "mon mons month months",
		unitYear:        "y yr yrs year years",
		unitDecade:      "dec decs decade decades",
		unitCentury:     "c cent century centuries",
		unitMillennium:  "mil mils millennia millennium",
		unitAgo:         "ago",
	} {
		for word := range strings.FieldsSeq(words) {
			units[word] = unit
		}
	}
	return units
}()

// intervalSum adds up the quantities of an interval's input.
type intervalSum struct {
	years, months, days, micros int64
	overflowed                  bool
}

// addTo adds n * factor to one of the sum's fields. All but micros must stay within 32 bits.
func (s *intervalSum) addTo(field *int64, n, factor int64) {
	product, productFits := checkedMul(n, factor)
	sum, sumFits := CheckedAdd(*field, product)
	*field = sum
	if !productFits && factor != 1 || !sumFits || field != &s.micros && !fitsInt32(sum) {
		s.overflowed = true
	}
}

// add adds a quantity whose fraction spills into smaller units.
func (s *intervalSum) add(whole int64, fraction float64, unit intervalUnit) {
	addTime := func(size int64) {
		s.addTo(&s.micros, whole, size)
		s.addMicros(fraction * float64(size))
	}
	addYears := func(size int64) {
		s.addTo(&s.years, whole, size)
		s.addTo(&s.months, int64(math.RoundToEven(fraction*float64(size)*12)), 1)
	}
	switch unit {
	case unitMicrosecond:
		addTime(1)
	case unitMillisecond:
		addTime(1000)
	case unitSecond:
		addTime(MicrosPerSecond)
	case unitMinute:
		addTime(MicrosPerMinute)
	case unitHour:
		addTime(MicrosPerHour)
	case unitDay:
		s.addTo(&s.days, whole, 1)
		s.addDays(fraction)
	case unitWeek:
		s.addTo(&s.days, whole, 7)
		s.addDays(fraction * 7)
	case unitMonth:
		s.addTo(&s.months, whole, 1)
		s.addDays(fraction * daysPerMonth)
	case unitYear:
		addYears(1)
	case unitDecade:
		addYears(10)
	case unitCentury:
		addYears(100)
	default:
		addYears(1000)
	}
}

func (s *intervalSum) addDays(days float64) {
	whole, fraction := math.Modf(days)
	s.addTo(&s.days, int64(whole), 1)
	s.addMicros(fraction * float64(MicrosPerDay))
}

// addMicros rounds halves towards zero.
func (s *intervalSum) addMicros(micros float64) {
	whole, fraction := math.Modf(micros)
	s.addTo(&s.micros, int64(whole+math.RoundToEven(fraction)), 1)
}

func parseInterval(_ *Type, env *Env, s string) (Value, error) {
	return parseIntervalFields(env, s, allFields)
}

func parseIntervalFields(env *Env, s string, fields int32) (Value, error) {
	sum, f := readQuantities(s, fields, env.IntervalStyle)
	if f == faultSyntax {
		sum, f = readISO8601(s)
	}
	if f == faultNone && sum.overflowed {
		f = faultRange
	}
	if f != faultNone {
		return Null, f.error(Interval, s)
	}
	d, err := makeDuration(12*sum.years+sum.months, sum.days, sum.micros, true)
	return NewInterval(d), err
}

// quantityReader reads PostgreSQL's and SQL's forms from right to left, so that it meets a unit
// before its number.
type quantityReader struct {
	intervalSum
	fields      int32
	unit        intervalUnit // of the next number
	seen        intervalUnit
	allNegative bool
}

func readQuantities(s string, fields int32, style IntervalStyle) (intervalSum, fault) {
	tokens, f := tokenize(make([]token, 0, 8), s)
	if f != faultNone || len(tokens) == 0 {
		return intervalSum{}, faultSyntax
	}
	r := quantityReader{fields: fields, unit: lastUnit(fields)}
	// In standard SQL a lone leading minus applies to every field.
	r.allNegative = style == IntervalSQLStandard && tokens[0].text[0] == '-' &&
		!slices.ContainsFunc(tokens[1:], func(t token) bool { return t.shape == shapeSigned })
	ago := false
	for _, t := range slices.Backward(tokens) {
		var used intervalUnit
		switch {
		case t.shape == shapeWord:
			if r.unit = intervalUnits[t.text[:min(len(t.text), unitWordLen)]]; r.unit == 0 {
				return intervalSum{}, faultSyntax
			}
			ago = ago || r.unit == unitAgo
		case t.shape == shapeClock, t.shape == shapeSigned && strings.Contains(t.text, ":"):
			used, f = unitHour|unitMinute|unitsOfSeconds, r.readClock(t.text)
			if f != faultNone && t.shape == shapeSigned {
				f = faultSyntax
			}
		default:
			used, f = r.readNumber(t.text)
		}
		if f != faultNone {
			return intervalSum{}, f
		}
		if r.seen&used != 0 {
			return intervalSum{}, faultSyntax
		}
		r.seen |= used
	}
	if r.seen == 0 {
		return intervalSum{}, faultSyntax
	}
	if ago {
		return r.negated(), faultNone
	}
	return r.intervalSum, faultNone
}

func (s *intervalSum) negated() intervalSum {
	negated := intervalSum{overflowed: s.overflowed}
	negated.addTo(&negated.years, s.years, -1)
	negated.addTo(&negated.months, s.months, -1)
	negated.addTo(&negated.days, s.days, -1)
	negated.addTo(&negated.micros, s.micros, -1)
	return negated
}

// lastUnit is the unit of a final number that names none.
func lastUnit(fields int32) intervalUnit {
	switch {
	case fields&fieldSecond != 0:
		return unitSecond
	case fields&fieldMinute != 0:
		return unitMinute
	case fields&fieldHour != 0:
		return unitHour
	case fields&fieldDay != 0:
		return unitDay
	case fields&fieldMonth != 0:
		return unitMonth
	}
	return unitYear
}

func (r *quantityReader) readClock(text string) fault {
	text, negative := cutSign(text)
	clock, f := parseClock(text, r.fields == fieldMinute|fieldSecond)
	sign := int64(1)
	if negative || r.allNegative {
		sign = -1
	}
	r.addTo(&r.micros, int64(clock.Hour), sign*MicrosPerHour)
	clock.Hour = 0
	r.addTo(&r.micros, clock.timeOfDay(), sign)
	r.unit = unitDay
	return f
}

// readNumber reads a quantity of the current unit, or years-months.
func (r *quantityReader) readNumber(text string) (intervalUnit, fault) {
	whole, rest, f := cutInt(text, 64)
	if f != faultNone {
		return 0, f
	}
	negative, fraction := text[0] == '-', 0.0
	if monthText, ok := strings.CutPrefix(rest, "-"); ok {
		months, rest, f := cutInt(monthText, 32)
		switch {
		case f != faultNone || months < 0 || months > 11:
			return 0, faultRange
		case rest != "":
			return 0, faultSyntax
		case !fitsInt32(whole):
			return 0, faultRange
		case negative:
			months = -months
		}
		whole, r.unit = 12*whole+months, unitMonth
	} else if fraction, f = parseFraction(rest); f != faultNone {
		return 0, f
	}
	if negative || r.allNegative {
		whole, fraction = min(whole, -whole), -fraction
	}
	used := r.unit
	switch {
	case used == unitAgo:
		return 0, faultSyntax
	case used == unitHour:
		r.unit = unitDay
	}
	if r.add(whole, fraction, used); used == unitSecond && fraction != 0 {
		return unitsOfSeconds, faultNone
	}
	return used, faultNone
}
