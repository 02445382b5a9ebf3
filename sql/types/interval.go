package types

import (
	"cmp"
	"math"
)

// Duration is an interval. Its fields are separate because months and days vary in length.
type Duration struct {
	Months, Days int32
	Micros       int64
}

// daysPerMonth is the length of a month when no date says better.
const daysPerMonth = 30

func intervalOverflow() error { return datetimeOverflow("interval out of range") }

// makeDuration fails unless the fields fit and ok, which says that micros did not overflow.
func makeDuration(months, days, micros int64, ok bool) (Duration, error) {
	if !ok || !fitsInt32(months) || !fitsInt32(days) {
		return Duration{}, intervalOverflow()
	}
	return Duration{Months: int32(months), Days: int32(days), Micros: micros}, nil
}

// span returns the length by which intervals compare, with micros below one day and not negative.
func (d Duration) span() (days, micros int64) {
	days, micros = floorDiv(d.Micros, MicrosPerDay)
	return days + int64(d.Days) + daysPerMonth*int64(d.Months), micros
}

// Cmp orders intervals as if every month had 30 days and every day 24 hours.
func (d Duration) Cmp(e Duration) int {
	dDays, dMicros := d.span()
	eDays, eMicros := e.span()
	return cmp.Or(cmp.Compare(dDays, eDays), cmp.Compare(dMicros, eMicros))
}

// Add returns d + e.
func (d Duration) Add(e Duration) (Duration, error) {
	micros, ok := CheckedAdd(d.Micros, e.Micros)
	return makeDuration(int64(d.Months)+int64(e.Months), int64(d.Days)+int64(e.Days), micros, ok)
}

// Sub returns d - e.
func (d Duration) Sub(e Duration) (Duration, error) {
	micros, ok := CheckedSub(d.Micros, e.Micros)
	return makeDuration(int64(d.Months)-int64(e.Months), int64(d.Days)-int64(e.Days), micros, ok)
}

// Neg returns -d.
func (d Duration) Neg() (Duration, error) { return Duration{}.Sub(d) }

// Mul returns d * f.
func (d Duration) Mul(f float64) (Duration, error) {
	return cascade(float64(d.Months)*f, float64(d.Days)*f, float64(d.Micros)*f)
}

// Div returns d / f.
func (d Duration) Div(f float64) (Duration, error) {
	if f == 0 {
		return Duration{}, divisionByZero()
	}
	return cascade(float64(d.Months)/f, float64(d.Days)/f, float64(d.Micros)/f)
}

// cascade moves the fraction of the months into the days, and that of the days into the time.
func cascade(months, days, micros float64) (Duration, error) {
	if !(math.Abs(months) <= math.MaxInt32+1 && math.Abs(days) <= math.MaxInt32+1) {
		return Duration{}, intervalOverflow()
	}
	// Rounding to millionths keeps a third of a month from becoming 9 days 23:59:59.999999.
	tidy := func(f float64) float64 { return math.RoundToEven(f*1e6) / 1e6 }
	const day = float64(secondsPerDay)
	wholeMonths, monthFraction := math.Modf(months)
	wholeDays, dayFraction := math.Modf(days)
	monthDays := tidy(monthFraction * daysPerMonth)
	seconds := tidy((dayFraction + monthDays - math.Trunc(monthDays)) * day)
	carried := math.Trunc(seconds / day)
	micros = math.RoundToEven(micros + float64((seconds-carried*day)*1e6))
	return makeDuration(int64(wholeMonths), int64(wholeDays+carried+math.Trunc(monthDays)), int64(micros),
		floatFitsInt64(micros))
}

// balance carries whole units from low into high, and leaves the two with one sign.
func balance(high, low, unit int64) (newHigh, newLow int64) {
	high, low = high+low/unit, low%unit
	switch {
	case high > 0 && low < 0:
		return high - 1, low + unit
	case high < 0 && low > 0:
		return high + 1, low - unit
	}
	return high, low
}

// JustifyHours turns each 24 hours into a day.
func (d Duration) JustifyHours() (Duration, error) {
	days, micros := balance(int64(d.Days), d.Micros, MicrosPerDay)
	return makeDuration(int64(d.Months), days, micros, true)
}

// JustifyDays turns each 30 days into a month.
func (d Duration) JustifyDays() (Duration, error) {
	months, days := balance(int64(d.Months), int64(d.Days), daysPerMonth)
	return makeDuration(months, days, d.Micros, true)
}

// Justify does both, and gives all fields one sign.
func (d Duration) Justify() (Duration, error) {
	days, micros := d.span()
	days, micros = balance(days, micros, MicrosPerDay)
	return makeDuration(days/daysPerMonth, days%daysPerMonth, micros, true)
}

// fit drops what is finer than a modifier's last field.
func (d Duration) fit(typmod int32) Duration {
	switch fields := intervalFields(typmod); {
	case fields&fieldSecond != 0:
		d.Micros = roundMicros(d.Micros, typmod&fullPrecision)
	case fields&fieldMinute != 0:
		d.Micros -= d.Micros % MicrosPerMinute
	case fields&fieldHour != 0:
		d.Micros -= d.Micros % MicrosPerHour
	case fields&fieldDay != 0:
		d.Micros = 0
	case fields&fieldMonth != 0:
		return Duration{Months: d.Months}
	default:
		return Duration{Months: d.Months - d.Months%12}
	}
	return d
}

// AddInterval adds to a timestamptz in a zone, or to a timestamp when the zone is nil. Months and
// then days are added on the zone's calendar, so they keep the time of day across daylight saving.
func AddInterval(timestamp int64, d Duration, zone *Zone) (int64, error) {
	if !IsFiniteTimestamp(timestamp) {
		return timestamp, nil
	}
	var err error
	if d.Months != 0 {
		date, micros := zone.splitLocal(timestamp)
		if timestamp, err = zone.joinLocal(addMonths(date, int64(d.Months)), micros); err != nil {
			return 0, err
		}
	}
	if d.Days != 0 {
		date, micros := zone.splitLocal(timestamp)
		if timestamp, err = zone.joinLocal(date+int64(d.Days), micros); err != nil {
			return 0, err
		}
	}
	date, micros := SplitTimestamp(timestamp)
	return joinTimestamp(date+d.Micros/MicrosPerDay, micros+d.Micros%MicrosPerDay)
}

// addMonths stops at the last day of a month that is too short.
func addMonths(date, months int64) int64 {
	year, month, day := SplitDate(date)
	years, index := floorDiv(int64(month-1)+months, 12)
	year, month = year+int(years), int(index)+1
	return DateOf(year, month, min(day, DaysInMonth(year, month)))
}

// SubTimestamps returns a - b in days and time.
func SubTimestamps(a, b int64) (Duration, error) {
	if !IsFiniteTimestamp(a) || !IsFiniteTimestamp(b) {
		return Duration{}, datetimeOverflow("cannot subtract infinite timestamps")
	}
	micros, ok := CheckedSub(a, b)
	return makeDuration(0, micros/MicrosPerDay, micros%MicrosPerDay, ok)
}
