package types

import (
	"time"

	"mangrove/sql/pgerr"
)

// The calendar is the proleptic Gregorian one, in which year 0 is 1 BC.

// Units and landmarks of dates and timestamps.
const (
	MicrosPerSecond int64 = 1_000_000
	MicrosPerMinute       = 60 * MicrosPerSecond
	MicrosPerHour         = 60 * MicrosPerMinute
	MicrosPerDay          = 24 * MicrosPerHour

	// UnixEpoch is 1970-01-01 as a timestamp.
	UnixEpoch = -10957 * MicrosPerDay
	// JulianEpoch is the Julian day of date 0.
	JulianEpoch = 2451545

	TimestampInfinity    int64 = 1<<63 - 1
	TimestampNegInfinity int64 = -1 << 63
	DateInfinity         int64 = 1<<31 - 1
	DateNegInfinity      int64 = -1 << 31
)

const (
	secondsPerDay = MicrosPerDay / MicrosPerSecond
	epochSeconds  = -UnixEpoch / MicrosPerSecond // 2000-01-01 in Unix time

	firstDate        = -JulianEpoch             // 4714-11-24 BC
	endDate          = 2147483494 - JulianEpoch // 5874898-01-01
	endTimestampDate = 109203528 - JulianEpoch  // 294277-01-01
)

// Civil is a timestamp broken into fields.
type Civil struct{ Year, Month, Day, Hour, Minute, Second, Micro int }

// CivilOf breaks up a finite timestamp.
func CivilOf(timestamp int64) Civil {
	date, micros := SplitTimestamp(timestamp)
	c := Civil{Hour: int(micros / MicrosPerHour), Minute: int(micros / MicrosPerMinute % 60),
		Second: int(micros / MicrosPerSecond % 60), Micro: int(micros % MicrosPerSecond)}
	c.Year, c.Month, c.Day = SplitDate(date)
	return c
}

func (c Civil) timeOfDay() int64 {
	return int64(c.Hour)*MicrosPerHour + int64(c.Minute)*MicrosPerMinute + int64(c.Second)*MicrosPerSecond + int64(c.Micro)
}

func joinTimestamp(date, micros int64) (int64, error) {
	days, micros := SplitTimestamp(micros)
	if date += days; date < firstDate || date >= endTimestampDate {
		return 0, datetimeOverflow("timestamp out of range")
	}
	return date*MicrosPerDay + micros, nil
}

func datetimeOverflow(format string, args ...any) *pgerr.Error {
	return pgerr.New(pgerr.DatetimeFieldOverflow, format, args...)
}

// DateOf returns a date. A month or a day that is past its usual range carries.
func DateOf(year, month, day int) int64 {
	return (time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Unix() - epochSeconds) / secondsPerDay
}

// SplitDate breaks up a finite date.
func SplitDate(date int64) (year, month, day int) {
	year, m, day := time.Unix(date*secondsPerDay+epochSeconds, 0).UTC().Date()
	return year, int(m), day
}

// SplitTimestamp returns a finite timestamp's date and time of day.
func SplitTimestamp(timestamp int64) (date, micros int64) { return floorDiv(timestamp, MicrosPerDay) }

// DaysInMonth returns the length of a month from 1 to 12.
func DaysInMonth(year, month int) int {
	if month == 2 && year%4 == 0 && (year%100 != 0 || year%400 == 0) {
		return 29
	}
	return [...]int{31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31}[month-1]
}

// Weekday returns a finite date's day of the week.
func Weekday(date int64) time.Weekday {
	_, day := floorDiv(date+int64(time.Saturday), 7)
	return time.Weekday(day)
}

// IsFiniteDate reports whether a date is neither infinity.
func IsFiniteDate(date int64) bool { return date != DateInfinity && date != DateNegInfinity }

// IsFiniteTimestamp reports whether a timestamp is neither infinity.
func IsFiniteTimestamp(timestamp int64) bool {
	return timestamp != TimestampInfinity && timestamp != TimestampNegInfinity
}

// CheckDate returns a date, or an error outside the finite range.
func CheckDate(date int64) (Value, error) {
	if date < firstDate || date >= endDate {
		return Null, datetimeOverflow("date out of range")
	}
	return NewInt(date), nil
}

// CheckTimestamp returns a timestamp, or an error outside the finite range.
func CheckTimestamp(timestamp int64) (Value, error) { return intOrError(joinTimestamp(0, timestamp)) }

// DateToTimestamp returns a date's midnight. Infinities pass.
func DateToTimestamp(date int64) (int64, error) {
	switch {
	case date == DateInfinity:
		return TimestampInfinity, nil
	case date == DateNegInfinity:
		return TimestampNegInfinity, nil
	case date >= endTimestampDate:
		return 0, datetimeOverflow("date out of range for timestamp")
	}
	return date * MicrosPerDay, nil
}

// TimestampFromTime returns an instant as a timestamptz.
func TimestampFromTime(t time.Time) int64 { return t.UnixMicro() + UnixEpoch }

// TimeFromTimestamp returns a finite timestamptz as an instant in UTC.
func TimeFromTimestamp(timestamp int64) time.Time {
	seconds, micros := floorDiv(timestamp, MicrosPerSecond)
	return time.Unix(seconds+epochSeconds, micros*1000).UTC()
}

// localNow is when the transaction began, on the session's clock.
func (env *Env) localNow() (timestamp int64, offset int) {
	_, offset = env.Zone.At(env.TransactionTime)
	return env.TransactionTime + int64(offset)*MicrosPerSecond, offset
}

func (env *Env) today() int64 {
	now, _ := env.localNow()
	date, _ := SplitTimestamp(now)
	return date
}
