package builtin

import (
	"cmp"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// zoneSource tells the timestamptz form of a function from its timestamp form, which has no zone.
type zoneSource func(*Context) *types.Zone

func noZone(*Context) *types.Zone { return nil }

func sessionZone(c *Context) *types.Zone { return cmp.Or(c.Env.Zone, types.UTC) }

func init() {
	defineDateArithmetic()
	defineTimeArithmetic()
	defineIntervalArithmetic()
	defineClock()
	Define("isfinite(date) bool", func(_ *Context, a value) (value, error) {
		return types.NewBool(types.IsFiniteDate(a.Int())), nil
	})
	defineFor("timestamp timestamptz", "isfinite(T) bool", func(_ *Context, a value) (value, error) {
		return types.NewBool(types.IsFiniteTimestamp(a.Int())), nil
	})
	Define("isfinite(interval) bool", func(*Context, value) (value, error) { return types.True, nil })
}

func intResult(n int64, err error) (value, error) {
	if err != nil {
		return null, err
	}
	return types.NewInt(n), nil
}

func intervalResult(d types.Duration, err error) (value, error) {
	if err != nil {
		return null, err
	}
	return types.NewInterval(d), nil
}

func swapped(f Fn2) Fn2 {
	return func(c *Context, a, b value) (value, error) { return f(c, b, a) }
}

// defineCommutative defines an operator for both orders of its operands.
func defineCommutative(symbol, left, right, result string, f Fn2) {
	Define(symbol+"("+left+", "+right+") "+result, f)
	Define(symbol+"("+right+", "+left+") "+result, swapped(f))
}

// defineShift defines adding an interval to a type and subtracting one from it.
func defineShift(operand, result string, add Fn2) {
	defineCommutative("+", operand, "interval", result, add)
	Define("-("+operand+", interval) "+result, func(c *Context, a, b value) (value, error) {
		negated, err := intervalResult(b.Interval().Neg())
		if err != nil {
			return null, err
		}
		return add(c, a, negated)
	})
}

func defineDateArithmetic() {
	defineCommutative("+", "date", "int4", "date", func(_ *Context, date, days value) (value, error) {
		return addDays(date, days.Int())
	})
	Define("-(date, int4) date", func(_ *Context, date, days value) (value, error) { return addDays(date, -days.Int()) })
	Define("-(date, date) int4", func(_ *Context, a, b value) (value, error) {
		if !types.IsFiniteDate(a.Int()) || !types.IsFiniteDate(b.Int()) {
			return null, pgerr.New(pgerr.DatetimeFieldOverflow, "cannot subtract infinite dates")
		}
		return types.NewInt(a.Int() - b.Int()), nil
	})
	defineShift("date", "timestamp", func(_ *Context, date, d value) (value, error) { return afterMidnight(date, d.Interval()) })
	defineCommutative("+", "date", "time", "timestamp", dateAndTime)
	defineCommutative("+", "date", "timetz", "timestamptz", dateAndTimeTZ)
	defineShift("timestamp", "timestamp", shiftTimestamp(noZone))
	defineShift("timestamptz", "timestamptz stable", shiftTimestamp(sessionZone))
	defineFor("timestamp timestamptz", "-(T, T) interval", func(_ *Context, a, b value) (value, error) {
		return intervalResult(types.SubTimestamps(a.Int(), b.Int()))
	})
}

func addDays(date value, days int64) (value, error) {
	if !types.IsFiniteDate(date.Int()) {
		return date, nil
	}
	return types.CheckDate(date.Int() + days)
}

func afterMidnight(date value, d types.Duration) (value, error) {
	midnight, err := types.DateToTimestamp(date.Int())
	if err != nil {
		return null, err
	}
	return intResult(types.AddInterval(midnight, d, nil))
}

func dateAndTime(_ *Context, date, clock value) (value, error) {
	return afterMidnight(date, types.Duration{Micros: clock.Int()})
}

func dateAndTimeTZ(_ *Context, date, clock value) (value, error) {
	return afterMidnight(date, types.Duration{Micros: utcMicros(clock)})
}

// utcMicros places a timetz on the UTC clock, which can take it outside the day.
func utcMicros(timetz value) int64 {
	micros, offset := timetz.TimeTZ()
	return micros - int64(offset)*types.MicrosPerSecond
}

func shiftTimestamp(zoneOf zoneSource) Fn2 {
	return func(c *Context, timestamp, d value) (value, error) {
		return intResult(types.AddInterval(timestamp.Int(), d.Interval(), zoneOf(c)))
	}
}

func floorMod(a, b int64) int64 {
	if r := a % b; r < 0 {
		return r + b
	}
	return a % b
}

func defineTimeArithmetic() {
	wrap := func(clock int64, d value) int64 {
		return floorMod(clock+d.Interval().Micros%types.MicrosPerDay, types.MicrosPerDay)
	}
	defineShift("time", "time", func(_ *Context, clock, d value) (value, error) {
		return types.NewInt(wrap(clock.Int(), d)), nil
	})
	defineShift("timetz", "timetz", func(_ *Context, clock, d value) (value, error) {
		micros, offset := clock.TimeTZ()
		return types.NewTimeTZ(wrap(micros, d), offset), nil
	})
	Define("-(time, time) interval", func(_ *Context, a, b value) (value, error) {
		return types.NewInterval(types.Duration{Micros: a.Int() - b.Int()}), nil
	})
}

func defineIntervalArithmetic() {
	unary := func(f func(types.Duration) (types.Duration, error)) Fn1 {
		return func(_ *Context, a value) (value, error) { return intervalResult(f(a.Interval())) }
	}
	Define("+(interval, interval) interval", addIntervals)
	Define("-(interval, interval) interval", func(_ *Context, a, b value) (value, error) {
		return intervalResult(a.Interval().Sub(b.Interval()))
	})
	Define("-(interval) interval", unary(types.Duration.Neg))
	defineCommutative("*", "interval", "float8", "interval", func(_ *Context, a, b value) (value, error) {
		return intervalResult(a.Interval().Mul(b.Float()))
	})
	Define("/(interval, float8) interval", divideInterval)
	Define("justify_days(interval) interval", unary(types.Duration.JustifyDays))
	Define("justify_hours(interval) interval", unary(types.Duration.JustifyHours))
	Define("justify_interval(interval) interval", unary(types.Duration.Justify))
}

func addIntervals(_ *Context, a, b value) (value, error) {
	return intervalResult(a.Interval().Add(b.Interval()))
}

func divideInterval(_ *Context, a, b value) (value, error) {
	return intervalResult(a.Interval().Div(b.Float()))
}
