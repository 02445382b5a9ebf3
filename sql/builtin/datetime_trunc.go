package builtin

import (
	"mangrove/sql/builtin/calendar"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// microsIn is indexed by the units up to unitDay.
var microsIn = [...]int64{
	unitMicrosecond: 1, unitMillisecond: 1000, unitSecond: types.MicrosPerSecond,
	unitMinute: types.MicrosPerMinute, unitHour: types.MicrosPerHour, unitDay: types.MicrosPerDay,
}

func init() {
	Define("date_trunc(text, timestamp) timestamp", func(_ *Context, name, v value) (value, error) {
		return truncateTimestamp(types.Timestamp, name, v, nil)
	})
	Define("date_trunc(text, timestamptz) timestamptz stable", func(c *Context, name, v value) (value, error) {
		return truncateTimestamp(types.TimestampTZ, name, v, sessionZone(c))
	})
	Define("date_trunc(text, timestamptz, text) timestamptz stable", func(_ *Context, args []value) (value, error) {
		zone, err := types.LookupZone(args[2].Text())
		if err != nil {
			return null, err
		}
		return truncateTimestamp(types.TimestampTZ, args[0], args[1], zone)
	})
	Define("date_trunc(text, interval) interval", truncateInterval)
	defineFor("timestamp timestamptz", "date_bin(interval, T, T) T", dateBin)
}

func truncationUnit(name value, t *types.Type) (unit, error) {
	switch u := unitNamed(name.Text()); {
	case u == 0 || u >= unitEpoch:
		return 0, unknownUnit(name, t)
	case u.isOffset():
		return 0, unsupportedUnit(name, t)
	case u == unitWeek && t == types.Interval:
		return 0, unsupportedUnit(name, t).WithDetail("Months usually have fractional weeks.")
	default:
		return u, nil
	}
}

func truncateTimestamp(t *types.Type, name, v value, zone *types.Zone) (value, error) {
	if !types.IsFiniteTimestamp(v.Int()) {
		return v, nil
	}
	u, err := truncationUnit(name, t)
	if err != nil {
		return null, err
	}
	_, offset := zone.At(v.Int())
	local := v.Int() + int64(offset)*types.MicrosPerSecond
	if u < unitDay {
		// Keeping the offset tells apart the two runs of an hour that a change of clocks repeats.
		return types.CheckTimestamp(v.Int() - floorMod(local, microsIn[u]))
	}
	date, _ := types.SplitTimestamp(local)
	midnight, err := types.CheckTimestamp(truncateDate(u, date) * types.MicrosPerDay)
	if err != nil {
		return null, err
	}
	return intResult(zone.ToUTC(midnight.Int()))
}

func truncateDate(u unit, date int64) int64 {
	year, month, _ := types.SplitDate(date)
	switch u {
	case unitDay:
		return date
	case unitWeek:
		return date - int64(calendar.ISOWeekday(date)-1)
	case unitDecade:
		return types.DateOf(year-int(floorMod(int64(year), 10)), 1, 1)
	}
	// Months, quarters, years, centuries and millennia all count from January of year 1.
	months := int64(year-1)*12 + int64(month-1)
	months -= floorMod(months, int64(monthsIn[u]))
	inYear := floorMod(months, 12)
	return types.DateOf(int((months-inYear)/12)+1, int(inYear)+1, 1)
}

func truncateInterval(_ *Context, name, v value) (value, error) {
	u, err := truncationUnit(name, types.Interval)
	d := v.Interval()
	switch {
	case err != nil:
		return null, err
	case u < unitDay:
		d.Micros -= d.Micros % microsIn[u]
	case u == unitDay:
		d.Micros = 0
	default:
		d = types.Duration{Months: d.Months - d.Months%monthsIn[u]}
	}
	return types.NewInterval(d), nil
}

func dateBin(_ *Context, args []value) (value, error) {
	d, source, origin := args[0].Interval(), args[1].Int(), args[2].Int()
	days, daysFit := multiply64(int64(d.Days), types.MicrosPerDay)
	stride, strideFits := types.CheckedAdd(days, d.Micros)
	distance, distanceFits := types.CheckedSub(source, origin)
	switch {
	case !types.IsFiniteTimestamp(source):
		return args[1], nil
	case !types.IsFiniteTimestamp(origin):
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "origin out of range")
	case d.Months != 0:
		return null, pgerr.New(pgerr.FeatureNotSupported, "timestamps cannot be binned into intervals containing months or years")
	case daysFit && strideFits && stride <= 0:
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "stride must be greater than zero")
	case !daysFit || !strideFits || !distanceFits:
		return null, intervalOverflow()
	}
	start, ok := types.CheckedSub(source, floorMod(distance, stride))
	if !ok {
		start = types.TimestampNegInfinity
	}
	return types.CheckTimestamp(start)
}
