package builtin

import (
	"cmp"
	"math"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	const (
		dateArgs = "year int4, month int4, mday int4, "
		timeArgs = "hour int4, min int4, sec float8"
	)
	Define("make_date(year int4, month int4, day int4) date", makeDate)
	Define("make_time("+timeArgs+") time", makeTime)
	Define("make_timestamp("+dateArgs+timeArgs+") timestamp", makeTimestamp)
	Define("make_timestamptz("+dateArgs+timeArgs+") timestamptz stable", makeTimestampTZ)
	Define("make_timestamptz("+dateArgs+timeArgs+", timezone text) timestamptz stable", makeTimestampTZ)
	Define("make_interval(years int4 = 0, months int4 = 0, weeks int4 = 0, days int4 = 0, "+
		"hours int4 = 0, mins int4 = 0, secs float8 = 0) interval", makeInterval)
	Define("to_timestamp(float8) timestamptz", fromUnixSeconds)
	Define("timestamp(date, time) timestamp", dateAndTime)
	Define("timestamptz(date, timetz) timestamptz", dateAndTimeTZ)

	Define("age(timestamp, timestamp) interval", ageIn(noZone))
	Define("age(timestamptz, timestamptz) interval", ageIn(sessionZone))
	Define("age(timestamp) interval stable", ageToday(noZone))
	Define("age(timestamptz) interval stable", ageToday(sessionZone))

	for _, source := range []string{"text", "interval"} {
		defineFor(source, "timezone(T, timestamptz) timestamp", atTimeZone((*types.Zone).ToLocal))
		defineFor(source, "timezone(T, timestamp) timestamptz", atTimeZone((*types.Zone).ToUTC))
		defineFor(source, "timezone(T, timetz) timetz stable", timeAtTimeZone)
	}

	defineFor("time timetz timestamp timestamptz", "overlaps(T, T, T, T) bool nulls", overlaps)
	defineFor("time timestamp", "overlaps(T, interval, T, interval) bool nulls", overlaps)
	defineFor("time timestamp", "overlaps(T, T, T, interval) bool nulls", overlaps)
	defineFor("time timestamp", "overlaps(T, interval, T, T) bool nulls", overlaps)
	defineFor("timestamptz", "overlaps(T, interval, T, interval) bool stable nulls", overlaps)
	defineFor("timestamptz", "overlaps(T, T, T, interval) bool stable nulls", overlaps)
	defineFor("timestamptz", "overlaps(T, interval, T, T) bool stable nulls", overlaps)
}

func makeDate(_ *Context, args []value) (value, error) {
	written, month, day := int(args[0].Int()), int(args[1].Int()), int(args[2].Int())
	year := written
	if year < 0 {
		year++ // there is no year between 1 BC and 1 AD
	}
	if written == 0 || month < 1 || month > 12 || day < 1 || day > types.DaysInMonth(year, month) {
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "date field value out of range: %d-%02d-%02d", written, month, day)
	}
	date, err := types.CheckDate(types.DateOf(year, month, day))
	if err != nil {
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "date out of range: %d-%02d-%02d", year, month, day)
	}
	return date, nil
}

func makeTime(_ *Context, args []value) (value, error) {
	hour, minute, seconds := args[0].Int(), args[1].Int(), args[2].Float()
	fraction := math.RoundToEven(seconds * 1e6)
	micros := hour*types.MicrosPerHour + minute*types.MicrosPerMinute + int64(fraction)
	if hour >= 0 && hour <= 24 && minute >= 0 && minute < 60 && fraction >= 0 && fraction <= 60e6 && micros <= types.MicrosPerDay {
		return types.NewInt(micros), nil
	}
	return null, pgerr.New(pgerr.DatetimeFieldOverflow, "time field value out of range: %d:%02d:%02.6g", hour, minute, seconds)
}

func makeTimestamp(c *Context, args []value) (value, error) {
	date, err := makeDate(c, args)
	if err != nil {
		return null, err
	}
	clock, err := makeTime(c, args[3:])
	if err != nil {
		return null, err
	}
	return dateAndTime(c, date, clock)
}

func makeTimestampTZ(c *Context, args []value) (value, error) {
	local, err := makeTimestamp(c, args)
	zone := sessionZone(c)
	if err == nil && len(args) > 6 {
		zone, err = zoneOrOffset(c, args[6].Text())
	}
	if err != nil {
		return null, err
	}
	return intResult(zone.ToUTC(local.Int()))
}

// zoneOrOffset reads a signed number as ISO 8601 does, east of UTC, unlike AT TIME ZONE.
func zoneOrOffset(c *Context, name string) (*types.Zone, error) {
	switch {
	case name != "" && isDigit(name[0]):
		return nil, pgerr.New(pgerr.InvalidParameterValue, "invalid input syntax for type numeric time zone: \"%s\"", name).
			WithHint("Numeric time zones must have \"-\" or \"+\" as first character.")
	case name == "" || name[0] != '+' && name[0] != '-':
		return types.LookupZone(name)
	}
	clock, err := types.TimeTZ.Parse(c.Env, "00:00"+name)
	if err != nil {
		return nil, pgerr.New(pgerr.InvalidParameterValue, "numeric time zone \"%s\" out of range", name)
	}
	_, offset := clock.TimeTZ()
	return types.FixedZone(offset), nil
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func intervalOverflow() error { return pgerr.New(pgerr.DatetimeFieldOverflow, "interval out of range") }

func makeInterval(_ *Context, args []value) (value, error) {
	months, days := args[0].Int()*12+args[1].Int(), args[2].Int()*7+args[3].Int()
	fraction := math.RoundToEven(args[6].Float() * 1e6)
	micros, ok := types.CheckedAdd(args[4].Int()*types.MicrosPerHour+args[5].Int()*types.MicrosPerMinute, int64(fraction))
	if ok && math.Abs(fraction) < math.MaxInt64 && months == int64(int32(months)) && days == int64(int32(days)) {
		return types.NewInterval(types.Duration{Months: int32(months), Days: int32(days), Micros: micros}), nil
	}
	return null, intervalOverflow()
}

func fromUnixSeconds(_ *Context, a value) (value, error) {
	seconds := a.Float()
	switch {
	case math.IsNaN(seconds):
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "timestamp cannot be NaN")
	case math.IsInf(seconds, 1):
		return types.NewInt(types.TimestampInfinity), nil
	case math.IsInf(seconds, -1):
		return types.NewInt(types.TimestampNegInfinity), nil
	}
	micros := math.RoundToEven((seconds + float64(types.UnixEpoch/types.MicrosPerSecond)) * 1e6)
	if timestamp, err := types.CheckTimestamp(int64(micros)); err == nil && math.Abs(micros) < math.MaxInt64 {
		return timestamp, nil
	}
	return null, pgerr.New(pgerr.DatetimeFieldOverflow, "timestamp out of range: \"%g\"", seconds)
}

func ageIn(zoneOf zoneSource) Fn2 {
	return func(c *Context, a, b value) (value, error) {
		later, errA := zoneOf(c).ToLocal(max(a.Int(), b.Int()))
		earlier, errB := zoneOf(c).ToLocal(min(a.Int(), b.Int()))
		if cmp.Or(errA, errB) != nil || !types.IsFiniteTimestamp(later) || !types.IsFiniteTimestamp(earlier) {
			return null, pgerr.New(pgerr.DatetimeFieldOverflow, "timestamp out of range")
		}
		if a.Int() < b.Int() {
			return intervalResult(calendarDistance(earlier, later).Neg())
		}
		return types.NewInterval(calendarDistance(earlier, later)), nil
	}
}

// calendarDistance subtracts field by field. Days are borrowed from the month that the span starts in.
func calendarDistance(earlier, later int64) types.Duration {
	from, to := types.CivilOf(earlier), types.CivilOf(later)
	months, days := (to.Year-from.Year)*12+to.Month-from.Month, to.Day-from.Day
	micros := floorMod(later, types.MicrosPerDay) - floorMod(earlier, types.MicrosPerDay)
	if micros < 0 {
		micros, days = micros+types.MicrosPerDay, days-1
	}
	for days < 0 {
		days, months = days+types.DaysInMonth(from.Year, from.Month), months-1
	}
	return types.Duration{Months: int32(months), Days: int32(days), Micros: micros}
}

func ageToday(zoneOf zoneSource) Fn1 {
	age := ageIn(zoneOf)
	return func(c *Context, since value) (value, error) {
		today, _, _ := localNow(c)
		midnight, err := zoneOf(c).ToUTC(today * types.MicrosPerDay)
		if err != nil {
			return null, err
		}
		return age(c, types.NewInt(midnight), since)
	}
}

// zoneOperand reads the right side of AT TIME ZONE.
func zoneOperand(c *Context, v value) (*types.Zone, error) {
	if v.Kind() == types.KindText {
		return types.LookupZone(v.Text())
	}
	d := v.Interval()
	if d.Months != 0 || d.Days != 0 {
		return nil, pgerr.New(pgerr.InvalidParameterValue, "interval time zone \"%s\" must not include months or days",
			types.Interval.Text(c.Env, v))
	}
	return types.FixedZone(int(int32(d.Micros / types.MicrosPerSecond))), nil
}

func atTimeZone(convert func(*types.Zone, int64) (int64, error)) Fn2 {
	return func(c *Context, name, timestamp value) (value, error) {
		if !types.IsFiniteTimestamp(timestamp.Int()) {
			return timestamp, nil
		}
		zone, err := zoneOperand(c, name)
		if err != nil {
			return null, err
		}
		return intResult(convert(zone, timestamp.Int()))
	}
}

func timeAtTimeZone(c *Context, name, clock value) (value, error) {
	zone, err := zoneOperand(c, name)
	if err != nil {
		return null, err
	}
	_, offset := zone.At(c.Env.TransactionTime)
	return types.NewTimeTZ(floorMod(utcMicros(clock)+int64(offset)*types.MicrosPerSecond, types.MicrosPerDay), offset), nil
}

func overlaps(call *Call) (Impl, error) {
	t := call.Args[0]
	plus, err := ResolveOperator("+", t, types.Interval)
	// period orders two ends. If only one is known it is the start.
	period := func(c *Context, start, end value) (_, _ value, err error) {
		if end.Kind() == types.KindInterval {
			if start.IsNull() {
				return null, null, nil
			}
			end, err = plus.Fn2(c, start, end)
		}
		if start.IsNull() || !end.IsNull() && t.Compare(start, end) > 0 {
			return end, start, err
		}
		return start, end, err
	}
	return Impl{Fn: func(c *Context, args []value) (value, error) {
		start1, end1, err1 := period(c, args[0], args[1])
		start2, end2, err2 := period(c, args[2], args[3])
		if err := cmp.Or(err1, err2); err != nil || start1.IsNull() || start2.IsNull() {
			return null, err
		}
		order := t.Compare(start1, start2)
		if order > 0 {
			end1, start2, end2 = end2, start1, end1
		}
		switch {
		case order != 0 && !end1.IsNull() && t.Compare(start2, end1) < 0:
			return types.True, nil
		case end1.IsNull() || end2.IsNull():
			return null, nil
		}
		return types.NewBool(order == 0), nil
	}}, err
}
