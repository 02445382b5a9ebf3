package types

func addDateTimeCasts() {
	convert(Date, Timestamp, Implicit, dateToTimestamp)
	convert(Timestamp, Date, Assignment, timestampToDate)
	convert(Timestamp, Time, Assignment, timestampToTime)
	convertStable(Timestamp, TimestampTZ, Implicit, localToInstant)
	convertStable(Date, TimestampTZ, Implicit, chain(dateToTimestamp, localToInstant))
	convertStable(TimestampTZ, Timestamp, Assignment, instantToLocal)
	convertStable(TimestampTZ, Date, Assignment, chain(instantToLocal, timestampToDate))
	convertStable(TimestampTZ, Time, Assignment, chain(instantToLocal, timestampToTime))
	convertStable(TimestampTZ, TimeTZ, Assignment, instantToTimeTZ)
	convertStable(Time, TimeTZ, Implicit, func(env *Env, v Value) (Value, error) {
		return NewTimeTZ(v.n, env.Zone.offsetOfLocal(env.today(), v.n)), nil
	})
	convert(TimeTZ, Time, Assignment, func(_ *Env, v Value) (Value, error) { return NewInt(v.n), nil })
	convert(Time, Interval, Implicit, func(_ *Env, v Value) (Value, error) {
		return NewInterval(Duration{Micros: v.n}), nil
	})
	convert(Interval, Time, Assignment, func(_ *Env, v Value) (Value, error) {
		_, micros := SplitTimestamp(v.Interval().Micros)
		return NewInt(micros), nil
	})
}

func chain(first, second CastFunc) CastFunc {
	return func(env *Env, v Value) (Value, error) {
		v, err := first(env, v)
		if err != nil {
			return Null, err
		}
		return second(env, v)
	}
}

func intOrError(n int64, err error) (Value, error) {
	if err != nil {
		return Null, err
	}
	return NewInt(n), nil
}

func dateToTimestamp(_ *Env, v Value) (Value, error) { return intOrError(DateToTimestamp(v.n)) }

func localToInstant(env *Env, v Value) (Value, error) { return intOrError(env.Zone.ToUTC(v.n)) }

func instantToLocal(env *Env, v Value) (Value, error) { return intOrError(env.Zone.ToLocal(v.n)) }

func timestampToDate(_ *Env, v Value) (Value, error) {
	switch v.n {
	case TimestampInfinity:
		return NewInt(DateInfinity), nil
	case TimestampNegInfinity:
		return NewInt(DateNegInfinity), nil
	}
	date, _ := SplitTimestamp(v.n)
	return NewInt(date), nil
}

func timestampToTime(_ *Env, v Value) (Value, error) {
	if !IsFiniteTimestamp(v.n) {
		return Null, nil
	}
	_, micros := SplitTimestamp(v.n)
	return NewInt(micros), nil
}

func instantToTimeTZ(env *Env, v Value) (Value, error) {
	if !IsFiniteTimestamp(v.n) {
		return Null, nil
	}
	_, offset := env.Zone.At(v.n)
	_, micros := SplitTimestamp(v.n + int64(offset)*MicrosPerSecond)
	return NewTimeTZ(micros, offset), nil
}
