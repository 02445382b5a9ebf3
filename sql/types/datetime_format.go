package types

import "time"

func formatDate(_ *Type, dst []byte, env *Env, v Value) []byte {
	if !IsFiniteDate(v.n) {
		return appendInfinity(dst, v.n)
	}
	year, month, day := SplitDate(v.n)
	return appendEra(env.DateStyle.appendDate(dst, year, month, day), year)
}

func appendInfinity(dst []byte, n int64) []byte {
	if n < 0 {
		dst = append(dst, '-')
	}
	return append(dst, "infinity"...)
}

func (s DateStyle) appendDate(dst []byte, year, month, day int) []byte {
	if s.Format == DateISO {
		return appendTwoDigits(appendTwoDigits(appendYear(dst, year), '-', month), '-', day)
	}
	first, second := month, day
	if s.Order == OrderDMY || s.Format == DateGerman {
		first, second = day, month
	}
	separator := [...]byte{DatePostgres: '-', DateSQL: '/', DateGerman: '.'}[s.Format]
	dst = appendTwoDigits(appendPadded(dst, int64(first), 2), separator, second)
	return appendYear(append(dst, separator), year)
}

func appendTwoDigits(dst []byte, separator byte, n int) []byte {
	return append(dst, separator, byte('0'+n/10), byte('0'+n%10))
}

func appendYear(dst []byte, year int) []byte {
	if year <= 0 {
		year = 1 - year
	}
	return appendPadded(dst, int64(year), 4)
}

func appendEra(dst []byte, year int) []byte {
	if year <= 0 {
		return append(dst, " BC"...)
	}
	return dst
}

// appendClock appends hours, minutes, seconds and any fraction. The hours may pass 24.
func appendClock(dst []byte, micros uint64, hourWidth int) []byte {
	seconds := int64(micros / uint64(MicrosPerSecond))
	dst = appendPadded(dst, seconds/3600, hourWidth)
	dst = appendTwoDigits(appendTwoDigits(dst, ':', int(seconds/60%60)), ':', int(seconds%60))
	return appendFraction(dst, int64(micros%uint64(MicrosPerSecond)))
}

func appendFraction(dst []byte, micros int64) []byte {
	if micros == 0 {
		return dst
	}
	width := maxTimePrecision
	for ; micros%10 == 0; micros /= 10 {
		width--
	}
	return appendPadded(append(dst, '.'), micros, width)
}

func formatTime(_ *Type, dst []byte, _ *Env, v Value) []byte { return appendClock(dst, uint64(v.n), 2) }

func formatTimeTZ(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return appendOffset(appendClock(dst, uint64(v.n), 2), int(v.aux))
}

func formatTimestamp(t *Type, dst []byte, env *Env, v Value) []byte {
	if !IsFiniteTimestamp(v.n) {
		return appendInfinity(dst, v.n)
	}
	zoned, abbreviation, offset := t == TimestampTZ, "", 0
	if zoned {
		abbreviation, offset = env.Zone.At(v.n)
	}
	date, micros := SplitTimestamp(v.n + int64(offset)*MicrosPerSecond)
	year, month, day := SplitDate(date)
	style := env.DateStyle
	if style.Format == DatePostgres {
		dst = append(dst, Weekday(date).String()[:3]...)
		monthName := time.Month(month).String()[:3]
		if style.Order == OrderDMY {
			dst = append(append(appendTwoDigits(dst, ' ', day), ' '), monthName...)
		} else {
			dst = appendTwoDigits(append(append(dst, ' '), monthName...), ' ', day)
		}
		dst = appendYear(append(appendClock(append(dst, ' '), uint64(micros), 2), ' '), year)
	} else {
		dst = appendClock(append(style.appendDate(dst, year, month, day), ' '), uint64(micros), 2)
	}
	if zoned && style.Format == DateISO {
		dst = appendOffset(dst, offset)
	} else if zoned {
		dst = append(append(dst, ' '), abbreviation...)
	}
	return appendEra(dst, year)
}

// AppendXSD appends a date, a timestamp or a timestamptz as to_json writes it, without the quotes.
func (t *Type) AppendXSD(dst []byte, env *Env, v Value) []byte {
	if t.family == familyDate {
		return formatDate(t, dst, &Env{}, v)
	}
	if !IsFiniteTimestamp(v.n) {
		return appendInfinity(dst, v.n)
	}
	offset := 0
	if t.family == familyTimestampTZ {
		_, offset = env.Zone.At(v.n)
	}
	date, micros := SplitTimestamp(v.n + int64(offset)*MicrosPerSecond)
	year, month, day := SplitDate(date)
	dst = appendClock(append(DateStyle{}.appendDate(dst, year, month, day), 'T'), uint64(micros), 2)
	if t.family == familyTimestampTZ {
		if dst = appendOffset(dst, offset); offset%3600 == 0 {
			dst = append(dst, ":00"...)
		}
	}
	return appendEra(dst, year)
}
