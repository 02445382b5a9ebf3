package builtin

import (
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	defineFor("int4 int8", "generate_series(T, T) setof T", intSeries)
	defineFor("int4 int8", "generate_series(T, T, T) setof T", intSeries)
	Define("generate_series(numeric, numeric) setof numeric", numericSeries)
	Define("generate_series(numeric, numeric, numeric) setof numeric", numericSeries)
	Define("generate_series(timestamp, timestamp, interval) setof timestamp", timestampSeries(noZone))
	Define("generate_series(timestamptz, timestamptz, interval) setof timestamptz stable", timestampSeries(sessionZone))
}

// listed iterates over values that are already at hand, a row's worth at a time.
func listed(values []value) Iterator {
	return func(row []value) (bool, error) {
		if len(values) == 0 {
			return false, nil
		}
		values = values[copy(row, values):]
		return true, nil
	}
}

func zeroStep() error { return pgerr.New(pgerr.InvalidParameterValue, "step size cannot equal zero") }

func intSeries(_ *Context, args []value) (Iterator, error) {
	step := int64(1)
	if len(args) > 2 {
		step = args[2].Int()
	}
	if step == 0 {
		return nil, zeroStep()
	}
	return counting(args[0].Int(), args[1].Int(), step), nil
}

func counting(next, last, step int64) Iterator {
	inRange := true
	return func(row []value) (bool, error) {
		if !inRange || step > 0 && next > last || step < 0 && next < last {
			return false, nil
		}
		row[0] = types.NewInt(next)
		next, inRange = types.CheckedAdd(next, step)
		return true, nil
	}
}

// stepping yields first and its successors until one lies beyond last, in the given direction.
func stepping(t *types.Type, first, last value, direction int, advance func(value) (value, error)) (Iterator, error) {
	if direction == 0 {
		return nil, zeroStep()
	}
	next := first
	return func(row []value) (ok bool, err error) {
		if t.Compare(next, last)*direction > 0 {
			return false, nil
		}
		row[0] = next
		next, err = advance(next)
		return err == nil, err
	}, nil
}

func numericSeries(_ *Context, args []value) (Iterator, error) {
	for i, arg := range args {
		if d := arg.Numeric(); !d.IsFinite() {
			problem := "infinity"
			if d.IsNaN() {
				problem = "NaN"
			}
			return nil, pgerr.New(pgerr.InvalidParameterValue, "%s cannot be %s",
				[...]string{"start value", "stop value", "step size"}[i], problem)
		}
	}
	step := types.DecimalFromInt(1)
	if len(args) > 2 {
		step = args[2].Numeric()
	}
	return stepping(types.Numeric, args[0], args[1], step.Sign(), func(v value) (value, error) {
		return numericResult(v.Numeric().Add(step))
	})
}

func timestampSeries(zoneOf zoneSource) func(*Context, []value) (Iterator, error) {
	return func(c *Context, args []value) (Iterator, error) {
		step, zone := args[2].Interval(), zoneOf(c)
		return stepping(types.Timestamp, args[0], args[1], step.Cmp(types.Duration{}), func(v value) (value, error) {
			return intResult(types.AddInterval(v.Int(), step, zone))
		})
	}
}
