package template

import (
	"mangrove/sql/builtin/calendar"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Reading is what ParseTimestamp found.
type Reading struct {
	Date   int64 // not checked against the range of any type
	Micros int64 // since midnight
	// Zone is nil unless the text gave an offset.
	Zone *types.Zone
}

// ParseTimestamp reads text as to_date and to_timestamp do.
func ParseTimestamp(template, text string) (Reading, error) {
	tokens, err := dateVocabulary.scan(template)
	if err != nil {
		return Reading{}, err
	}
	p := dateParser{source: text, input: text}
	return p.read(tokens)
}

func (p *dateParser) read(tokens []token) (r Reading, err error) {
	if err = p.parse(tokens); err == nil {
		err = p.settleHour()
	}
	if err != nil {
		return r, err
	}
	p.settleYear()
	if p.dayOfYear != 0 && p.year == 0 && p.bc == 0 && p.julian == 0 && (p.month <= 1 || p.day <= 1) {
		return r, badFormat("cannot calculate day of year without year information")
	}
	var dateOK, clockOK bool
	r.Date, dateOK = p.date()
	if r.Micros, clockOK = p.clock(); !dateOK || !clockOK {
		return r, pgerr.New(pgerr.DatetimeFieldOverflow, "date/time field value out of range: \"%s\"", p.source)
	}
	if p.zoneSign != 0 {
		if p.zoneHour < 0 || p.zoneHour > 15 || p.zoneMinute < 0 || p.zoneMinute > 59 {
			return r, pgerr.New(pgerr.InvalidTimeZoneDisplacementValue, "time zone displacement out of range: \"%s\"", p.source)
		}
		r.Zone = types.FixedZone(p.zoneSign * (p.zoneHour*3600 + p.zoneMinute*60))
	}
	return r, nil
}

func (f *fields) settleHour() error {
	if f.hour == 0 {
		f.hour = f.secondOfDay / 3600
	}
	if !f.twelveHour {
		return nil
	}
	if f.hour < 1 || f.hour > 12 {
		return badFormat("hour \"%d\" is invalid for the 12-hour clock", f.hour).
			WithHint("Use the 24-hour clock, or give an hour between 1 and 12.")
	}
	f.hour = f.hour%12 + 12*f.pm
	return nil
}

func (f *fields) clock() (int64, bool) {
	if f.minute == 0 {
		f.minute = f.secondOfDay / 60 % 60
	}
	if f.second == 0 {
		f.second = f.secondOfDay % 60
	}
	fraction := f.milli*1000 + f.micro
	valid := min(f.hour, f.minute, f.second, fraction) >= 0 && f.hour < 24 && f.minute < 60 && f.second < 60 && fraction < 1e6
	if f.precision > 0 {
		step := powersOfTen[6-f.precision]
		fraction = (fraction + step/2) / step * step
	}
	return int64(f.hour*3600+f.minute*60+f.second)*types.MicrosPerSecond + int64(fraction), valid
}

// settleYear leaves year counted with 1 BC as zero.
func (f *fields) settleYear() {
	if f.bc != 0 {
		f.century = -f.century
	}
	switch inCentury := f.year % 100; {
	case f.century != 0 && (f.year == 0 || f.yearDigits <= 2):
		switch {
		case f.year == 0 && f.century > 0:
			f.year = (f.century-1)*100 + 1
		case inCentury == 0 && f.century > 0:
			f.year = f.century * 100
		case inCentury == 0:
			f.year = f.century*100 + 1
		case f.century > 0:
			f.year = (f.century-1)*100 + inCentury
		default:
			f.year = (f.century+1)*100 - inCentury + 1
		}
	default:
		if f.bc != 0 {
			f.year = -f.year
		}
		if f.year < 0 {
			f.year++
		}
	}
}

func (f *fields) date() (int64, bool) {
	year, month, day := f.year, 1, 1
	if f.julian != 0 {
		year, month, day = types.SplitDate(int64(f.julian - types.JulianEpoch))
	}
	switch {
	case f.week != 0 && f.iso:
		days := (f.week - 1) * 7
		if f.weekday != 0 {
			days += (f.weekday + 5) % 7
		}
		year, month, day = types.SplitDate(calendar.ISOYearStart(year) + int64(days))
	case f.week != 0:
		f.dayOfYear = (f.week-1)*7 + 1
	}
	if f.weekOfMonth != 0 {
		f.day = (f.weekOfMonth-1)*7 + 1
	}
	if f.day != 0 {
		day = f.day
	}
	if f.month != 0 {
		month = f.month
	}
	if f.dayOfYear != 0 && (month <= 1 || day <= 1) {
		if f.iso {
			return calendar.ISOYearStart(year) + int64(f.dayOfYear-1), true
		}
		impliedYear, impliedMonth, impliedDay := types.SplitDate(types.DateOf(year, 1, 1) + int64(f.dayOfYear-1))
		if impliedYear != year {
			return 0, false
		}
		if month <= 1 {
			month = impliedMonth
		}
		if day <= 1 {
			day = impliedDay
		}
	}
	if month < 1 || month > 12 || day < 1 || day > types.DaysInMonth(year, month) {
		return 0, false
	}
	return types.DateOf(year, month, day), true
}
