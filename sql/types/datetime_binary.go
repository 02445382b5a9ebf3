package types

import "mangrove/sql/pgerr"

func receiveDate(_ *Type, _ *Env, r *wireReader) (Value, error) {
	date := r.signed(4)
	if !IsFiniteDate(date) {
		return NewInt(date), nil
	}
	return CheckDate(date)
}

func receiveTimestamp(_ *Type, _ *Env, r *wireReader) (Value, error) {
	timestamp := r.signed(8)
	if !IsFiniteTimestamp(timestamp) {
		return NewInt(timestamp), nil
	}
	return CheckTimestamp(timestamp)
}

func receiveTime(_ *Type, _ *Env, r *wireReader) (Value, error) {
	micros := r.signed(8)
	if micros < 0 || micros > MicrosPerDay {
		return Null, datetimeOverflow("time out of range")
	}
	return NewInt(micros), nil
}

// The binary form of a timetz counts its offset west of UTC.
func receiveTimeTZ(t *Type, env *Env, r *wireReader) (Value, error) {
	clock, err := receiveTime(t, env, r)
	if err != nil {
		return Null, err
	}
	west := r.signed(4)
	if !isTimeTZOffset(west) {
		return Null, pgerr.New(pgerr.InvalidTimeZoneDisplacementValue, "time zone displacement out of range")
	}
	return NewTimeTZ(clock.n, int(-west)), nil
}

func isTimeTZOffset(seconds int64) bool { return magnitude(seconds) < (maxOffsetHours+1)*3600 }

func sendTimeTZ(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return appendBigEndian(appendBigEndian(dst, v.n, 8), -int64(v.aux), 4)
}

func receiveInterval(_ *Type, _ *Env, r *wireReader) (Value, error) {
	return NewInterval(Duration{Micros: r.signed(8), Days: int32(r.signed(4)), Months: int32(r.signed(4))}), nil
}

func sendInterval(_ *Type, dst []byte, _ *Env, v Value) []byte {
	d := v.Interval()
	return appendBigEndian(appendBigEndian(appendBigEndian(dst, d.Micros, 8), int64(d.Days), 4), int64(d.Months), 4)
}
