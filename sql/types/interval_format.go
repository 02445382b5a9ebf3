package types

import "strconv"

func formatInterval(_ *Type, dst []byte, env *Env, v Value) []byte {
	switch d := v.Interval(); env.IntervalStyle {
	case IntervalPostgresVerbose:
		return d.appendVerbose(dst)
	case IntervalSQLStandard:
		return d.appendSQLStandard(dst)
	case IntervalISO8601:
		return d.appendISO8601(dst)
	default:
		return d.appendPostgres(dst)
	}
}

// wholeFields returns the years, months, days, hours and minutes.
func (d Duration) wholeFields() [5]int64 {
	return [...]int64{int64(d.Months / 12), int64(d.Months % 12), int64(d.Days),
		d.Micros / MicrosPerHour, d.Micros / MicrosPerMinute % 60}
}

var wholeFieldNames = [...]string{" year", " mon", " day", " hour", " min"}

func appendCount(dst []byte, n int64, unit string) []byte {
	dst = append(strconv.AppendInt(dst, n, 10), unit...)
	if n != 1 {
		dst = append(dst, 's')
	}
	return dst
}

func appendSeconds(dst []byte, micros int64) []byte {
	if micros < 0 {
		dst, micros = append(dst, '-'), -micros
	}
	return appendFraction(strconv.AppendInt(dst, micros/MicrosPerSecond, 10), micros%MicrosPerSecond)
}

// appendPostgres writes 1 year 2 mons -3 days +04:05:06. A field after a negative one shows its sign.
func (d Duration) appendPostgres(dst []byte) []byte {
	start, afterNegative := len(dst), false
	begin := func(n int64) {
		if len(dst) > start {
			dst = append(dst, ' ')
		}
		if afterNegative && n > 0 {
			dst = append(dst, '+')
		}
		afterNegative = n < 0
	}
	fields := d.wholeFields()
	for i, n := range fields[:3] {
		if n != 0 {
			begin(n)
			dst = appendCount(dst, n, wholeFieldNames[i])
		}
	}
	if d.Micros == 0 && len(dst) > start {
		return dst
	}
	if begin(d.Micros); d.Micros < 0 {
		dst = append(dst, '-')
	}
	return appendClock(dst, magnitude(d.Micros), 2)
}

// appendVerbose writes @ 1 year 2 mons ago. The first field's sign decides on the word ago.
func (d Duration) appendVerbose(dst []byte) []byte {
	dst = append(dst, '@')
	sign := int64(0)
	relative := func(n int64) int64 {
		if sign == 0 {
			sign = n>>63 | 1
		}
		return n * sign
	}
	for i, n := range d.wholeFields() {
		if n != 0 {
			dst = appendCount(append(dst, ' '), relative(n), wholeFieldNames[i])
		}
	}
	if micros := d.Micros % MicrosPerMinute; micros != 0 {
		dst = append(appendSeconds(append(dst, ' '), relative(micros)), " sec"...)
		if magnitude(micros) != uint64(MicrosPerSecond) {
			dst = append(dst, 's')
		}
	}
	switch sign {
	case 0:
		return append(dst, " 0"...)
	case -1:
		return append(dst, " ago"...)
	}
	return dst
}

// appendSQLStandard writes 1-2 or 3 4:05:06, or all three groups with signs when SQL has no form
// for the interval.
func (d Duration) appendSQLStandard(dst []byte) []byte {
	negative, positive := d.Months < 0 || d.Days < 0 || d.Micros < 0, d.Months > 0 || d.Days > 0 || d.Micros > 0
	months, days := int64(magnitude(int64(d.Months))), int64(magnitude(int64(d.Days)))
	yearMonth := func(dst []byte) []byte {
		return strconv.AppendInt(append(strconv.AppendInt(dst, months/12, 10), '-'), months%12, 10)
	}
	sign := func(n int64) byte { return "+-"[n>>63&1] }
	switch {
	case !negative && !positive:
		return append(dst, '0')
	case negative && positive, d.Months != 0 && (d.Days != 0 || d.Micros != 0):
		dst = yearMonth(append(dst, sign(int64(d.Months))))
		dst = strconv.AppendInt(append(dst, ' ', sign(int64(d.Days))), days, 10)
		return appendClock(append(dst, ' ', sign(d.Micros)), magnitude(d.Micros), 1)
	case negative:
		dst = append(dst, '-')
	}
	if d.Months != 0 {
		return yearMonth(dst)
	}
	if d.Days != 0 {
		dst = append(strconv.AppendInt(dst, days, 10), ' ')
	}
	return appendClock(dst, magnitude(d.Micros), 1)
}

// appendISO8601 writes P1Y2M3DT4H5M6S.
func (d Duration) appendISO8601(dst []byte) []byte {
	if d == (Duration{}) {
		return append(dst, "PT0S"...)
	}
	dst = append(dst, 'P')
	const designators = "YMDHM"
	for i, n := range d.wholeFields() {
		if designators[i] == 'H' && d.Micros != 0 {
			dst = append(dst, 'T')
		}
		if n != 0 {
			dst = append(strconv.AppendInt(dst, n, 10), designators[i])
		}
	}
	if micros := d.Micros % MicrosPerMinute; micros != 0 {
		dst = append(appendSeconds(dst, micros), 'S')
	}
	return dst
}
