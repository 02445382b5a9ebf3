package builtin

import (
	"math"
	"math/big"
	"strings"

	"mangrove/sql/builtin/calendar"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// unit is a field of a date or time. Those up to unitMillennium are in order of size.
type unit uint8

const (
	unitMicrosecond unit = iota + 1
	unitMillisecond
	unitSecond
	unitMinute
	unitHour
	unitDay
	unitWeek
	unitMonth
	unitQuarter
	unitYear
	unitDecade
	unitCentury
	unitMillennium
	unitTimezone
	unitTimezoneHour
	unitTimezoneMinute
	// Only extract knows the rest.
	unitEpoch
	unitJulian
	unitISOYear
	unitDayOfWeek
	unitISODayOfWeek
	unitDayOfYear
)

// unitNameLength is how much of a unit's name PostgreSQL looks at.
const unitNameLength = 10

var unitsByName = func() map[string]unit {
	byName := map[string]unit{}
	for u, names := range [...]string{
		unitMicrosecond: "microsecon us usec usecs usecond useconds", unitMillisecond: "millisecon ms msec msecs msecond mseconds",
		unitSecond: "second seconds s sec secs", unitMinute: "minute minutes m min mins", unitHour: "hour hours h hr hrs",
		unitDay: "day days d", unitWeek: "week weeks w", unitMonth: "month months mon mons", unitQuarter: "quarter qtr",
		unitYear: "year years y yr yrs", unitDecade: "decade decades dec decs", unitCentury: "century centuries c cent",
		unitMillennium: "millennium millennia mil mils", unitTimezone: "timezone", unitTimezoneHour: "timezone_h",
		unitTimezoneMinute: "timezone_m", unitEpoch: "epoch", unitJulian: "julian j jd", unitISOYear: "isoyear",
		unitDayOfWeek: "dow", unitISODayOfWeek: "isodow", unitDayOfYear: "doy",
	} {
		for name := range strings.FieldsSeq(names) {
			byName[name] = unit(u)
		}
	}
	return byName
}()

// unitNamed returns zero for a name that is no unit.
func unitNamed(name string) unit {
	return unitsByName[strings.ToLower(name[:min(len(name), unitNameLength)])]
}

func unknownUnit(name value, t *types.Type) error {
	return pgerr.New(pgerr.InvalidParameterValue, "unit \"%s\" not recognized for type %s", strings.ToLower(name.Text()), t)
}

func unsupportedUnit(name value, t *types.Type) *pgerr.Error {
	return pgerr.New(pgerr.FeatureNotSupported, "unit \"%s\" not supported for type %s", strings.ToLower(name.Text()), t)
}

// extractor gives a field as a numeric or NULL, or reports that the type has no such field.
type extractor func(c *Context, u unit, v value) (field value, ok bool)

func init() {
	for _, e := range []struct {
		t       *types.Type
		options string
		extract extractor
	}{
		{types.Date, "", dateField}, {types.Time, "", timeField}, {types.TimeTZ, "", timeTZField},
		{types.Timestamp, "", timestampField}, {types.TimestampTZ, " stable", timestampTZField},
		{types.Interval, "", intervalField},
	} {
		exact := e.extract.of(e.t)
		Define("extract(text, "+e.t.Name+") numeric"+e.options, exact)
		if e.t == types.Date {
			exact = datePartOfDate
		}
		Define("date_part(text, "+e.t.Name+") float8"+e.options, func(c *Context, name, v value) (value, error) {
			field, err := exact(c, name, v)
			if err != nil || field.IsNull() {
				return null, err
			}
			return types.NewFloat(field.Numeric().Float64()), nil
		})
	}
}

func (extract extractor) of(t *types.Type) Fn2 {
	return func(c *Context, name, v value) (value, error) {
		u := unitNamed(name.Text())
		if u == 0 {
			return null, unknownUnit(name, t)
		}
		if field, ok := extract(c, u, v); ok {
			return field, nil
		}
		return null, unsupportedUnit(name, t)
	}
}

// datePartOfDate treats a date as its midnight, which extract does not.
func datePartOfDate(c *Context, name, date value) (value, error) {
	midnight, err := intResult(types.DateToTimestamp(date.Int()))
	if err != nil {
		return null, err
	}
	return extractor(timestampField).of(types.Timestamp)(c, name, midnight)
}

func whole[N int | int32 | int64](n N) (value, bool) {
	return types.NewNumeric(types.DecimalFromInt(int64(n))), true
}

// secondsAndMicros is exact even where the sum in microseconds would overflow.
func secondsAndMicros(seconds, micros int64) decimal {
	if scaled, ok := multiply64(seconds, types.MicrosPerSecond); ok {
		if sum, ok := types.CheckedAdd(scaled, micros); ok {
			return types.NewDecimal(sum, 6)
		}
	}
	sum := new(big.Int).Mul(big.NewInt(seconds), big.NewInt(types.MicrosPerSecond))
	return types.DecimalFromBig(sum.Add(sum, big.NewInt(micros)), 6)
}

// infiniteField is infinite for the fields that only grow, and NULL for those that cycle.
func infiniteField(u unit, sign int64) (value, bool) {
	switch {
	case (u < unitYear || u > unitMillennium) && (u < unitEpoch || u > unitISOYear):
		return null, true
	case sign < 0:
		return types.NewNumeric(types.DecimalNegInf), true
	}
	return types.NewNumeric(types.DecimalInf), true
}

func clockField(u unit, micros int64) (value, bool) {
	switch u {
	case unitMicrosecond, unitMillisecond, unitSecond:
		return types.NewNumeric(types.NewDecimal(micros%types.MicrosPerMinute, 3*int(u-unitMicrosecond))), true
	case unitMinute:
		return whole(micros / types.MicrosPerMinute % 60)
	case unitHour:
		return whole(micros / types.MicrosPerHour)
	}
	return null, false
}

func offsetField(u unit, offset int) (value, bool) {
	switch u {
	case unitTimezone:
		return whole(offset)
	case unitTimezoneHour:
		return whole(offset / 3600)
	case unitTimezoneMinute:
		return whole(offset / 60 % 60)
	}
	return null, false
}

func (u unit) isOffset() bool { return u >= unitTimezone && u <= unitTimezoneMinute }

func dateField(_ *Context, u unit, v value) (value, bool) {
	date := v.Int()
	if u < unitDay || u.isOffset() {
		return null, false
	}
	if !types.IsFiniteDate(date) {
		return infiniteField(u, date)
	}
	year, month, day := types.SplitDate(date)
	isoYear, week := calendar.ISOWeek(date)
	return whole([...]int{
		unitDay: day, unitWeek: week, unitMonth: month, unitQuarter: (month + 2) / 3,
		unitYear:         calendar.Era(year, 1),
		unitDecade:       int(math.Floor(float64(year) / 10)),
		unitCentury:      calendar.Era(year, 100),
		unitMillennium:   calendar.Era(year, 1000),
		unitEpoch:        int(date-types.UnixEpoch/types.MicrosPerDay) * secondsPerDay,
		unitJulian:       int(date + types.JulianEpoch),
		unitISOYear:      calendar.Era(isoYear, 1),
		unitDayOfWeek:    int(types.Weekday(date)),
		unitISODayOfWeek: calendar.ISOWeekday(date),
		unitDayOfYear:    calendar.DayOfYear(date),
	}[u])
}

const secondsPerDay = 86400

func timeField(_ *Context, u unit, v value) (value, bool) {
	if u == unitEpoch {
		return types.NewNumeric(types.NewDecimal(v.Int(), 6)), true
	}
	return clockField(u, v.Int())
}

func timeTZField(_ *Context, u unit, v value) (value, bool) {
	micros, offset := v.TimeTZ()
	switch {
	case u == unitEpoch:
		return types.NewNumeric(types.NewDecimal(utcMicros(v), 6)), true
	case u.isOffset():
		return offsetField(u, offset)
	}
	return clockField(u, micros)
}

func timestampField(c *Context, u unit, v value) (value, bool) {
	if !types.IsFiniteTimestamp(v.Int()) {
		return infiniteField(u, v.Int())
	}
	date, micros := types.SplitTimestamp(v.Int())
	switch {
	case u < unitDay:
		return clockField(u, micros)
	case u == unitEpoch:
		return types.NewNumeric(secondsAndMicros(-types.UnixEpoch/types.MicrosPerSecond, v.Int())), true
	case u == unitJulian:
		var m arithmetic
		fraction := m.keep(types.DecimalFromInt(micros).Div(types.DecimalFromInt(types.MicrosPerDay)))
		return types.NewNumeric(m.add(types.DecimalFromInt(date+types.JulianEpoch), fraction)), m.err == nil
	}
	return dateField(c, u, types.NewInt(date))
}

func timestampTZField(c *Context, u unit, v value) (value, bool) {
	if u == unitEpoch || !types.IsFiniteTimestamp(v.Int()) {
		return timestampField(c, u, v)
	}
	_, offset := sessionZone(c).At(v.Int())
	if u.isOffset() {
		return offsetField(u, offset)
	}
	return timestampField(c, u, types.NewInt(v.Int()+int64(offset)*types.MicrosPerSecond))
}

// monthsIn is indexed by the units from unitMonth to unitMillennium.
var monthsIn = [...]int32{unitMonth: 1, unitQuarter: 3, unitYear: 12, unitDecade: 120, unitCentury: 1200, unitMillennium: 12000}

func intervalField(_ *Context, u unit, v value) (value, bool) {
	switch d := v.Interval(); u {
	case unitDay:
		return whole(d.Days)
	case unitMonth:
		return whole(d.Months % 12)
	case unitQuarter:
		return whole(d.Months%12/3 + 1)
	case unitYear, unitDecade, unitCentury, unitMillennium:
		return whole(d.Months / monthsIn[u])
	case unitEpoch:
		return types.NewNumeric(intervalEpoch(d)), true
	default:
		return clockField(u, d.Micros)
	}
}

// intervalEpoch counts 365.25 days in a year and 30 in a month.
func intervalEpoch(d types.Duration) decimal {
	quarterDays := 1461*int64(d.Months/12) + 120*int64(d.Months%12) + 4*int64(d.Days)
	return secondsAndMicros(quarterDays*(secondsPerDay/4), d.Micros)
}
