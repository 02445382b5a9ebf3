package template

import (
	"fmt"
	"strings"
	"time"

	"mangrove/sql/builtin/calendar"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

var dateVocabulary = newVocabulary(true, `A.D. A.M. AD AM B.C. BC CC Day DDD DD Dy D FF1 FF2 FF3 FF4 FF5 FF6 FX
	HH24 HH12 HH IDDD ID IW IYYY IYY IY I J MI MM Month Mon MS OF P.M. PM Q RM SSSSS SSSS SS TZH TZM TZ US WW W
	Y,YYY YYYY YYY YY Y`)

// moment is a timestamp or an interval, in fields.
type moment struct {
	types.Civil
	date, dayOfYear int
	interval        bool
	zone            string
	offset          int
}

// FormatTimestamp is to_char for a finite local time, with its zone's abbreviation and offset.
func FormatTimestamp(template string, local int64, zone string, offset int) (string, error) {
	date, _ := types.SplitTimestamp(local)
	m := moment{Civil: types.CivilOf(local), date: int(date), dayOfYear: calendar.DayOfYear(date), zone: zone, offset: offset}
	return m.format(template)
}

// FormatInterval is to_char for an interval.
func FormatInterval(template string, d types.Duration) (string, error) {
	m := moment{interval: true, dayOfYear: int(d.Months)*30 + int(d.Days), Civil: types.Civil{
		Year: int(d.Months / 12), Month: int(d.Months % 12), Day: int(d.Days),
		Hour: int(d.Micros / types.MicrosPerHour), Minute: int(d.Micros / types.MicrosPerMinute % 60),
		Second: int(d.Micros / types.MicrosPerSecond % 60), Micro: int(d.Micros % types.MicrosPerSecond),
	}}
	// Week and Julian fields read an interval as a date after year zero.
	m.date = int(time.Date(m.Year, time.Month(m.Month), m.Day, 0, 0, 0, 0, time.UTC).Unix()/86400 + types.UnixEpoch/types.MicrosPerDay)
	return m.format(template)
}

func (m *moment) format(template string) (string, error) {
	tokens, err := dateVocabulary.scan(template)
	var out strings.Builder
	for _, t := range tokens {
		if t.keyword == "" {
			out.WriteString(t.text)
			continue
		}
		if m.interval && t.is("A.D. AD B.C. BC D ID DAY DY MON MONTH OF TZ TZH TZM") {
			return "", pgerr.New(pgerr.InvalidDatetimeFormat, "invalid format specification for an interval value").
				WithHint("Intervals are not tied to specific calendar dates.")
		}
		digits, numeric := m.digits(t)
		if !numeric {
			out.WriteString(m.word(t))
		} else if out.WriteString(digits); t.ordinal != "" && digits != "" {
			out.WriteString(inCaseOf(t.ordinal, ordinalSuffix(digits)))
		}
	}
	return out.String(), err
}

// padded fills a width with zeros, not counting the sign.
func (t token) padded(n, width int) string {
	if t.fill {
		width = 0
	}
	return fmt.Sprintf("%.*d", max(width, 1), n)
}

// fitted fills a width with zeros, counting the sign.
func (t token) fitted(n, width int) string {
	if n < 0 {
		width--
	}
	return t.padded(n, width)
}

var powersOfTen = [...]int{1, 10, 100, 1000, 10_000, 100_000, 1_000_000}

func (m *moment) digits(t token) (string, bool) {
	switch t.keyword {
	case "HH", "HH12":
		if m.Hour%12 == 0 {
			return t.padded(12, 2), true
		}
		return t.padded(m.Hour%12, 2), true
	case "HH24":
		return t.padded(m.Hour, 2), true
	case "MI":
		return t.padded(m.Minute, 2), true
	case "SS":
		return t.padded(m.Second, 2), true
	case "SSSS", "SSSSS":
		return t.padded(m.Hour*3600+m.Minute*60+m.Second, 1), true
	case "MS", "US", "FF1", "FF2", "FF3", "FF4", "FF5", "FF6":
		width := fractionDigits(t.keyword)
		return token{}.fitted(m.Micro/powersOfTen[6-width], width), true
	}
	return m.dateDigits(t)
}

func fractionDigits(keyword string) int {
	switch keyword {
	case "MS":
		return 3
	case "US":
		return 6
	}
	return int(keyword[2] - '0')
}

func (m *moment) dateDigits(t token) (string, bool) {
	switch date := int64(m.date); t.keyword {
	case "MM":
		return t.padded(m.Month, 2), true
	case "DD":
		return t.fitted(m.Day, 2), true
	case "DDD":
		return t.fitted(m.dayOfYear, 3), true
	case "D":
		return t.padded(int(types.Weekday(date))+1, 1), true
	case "ID":
		return t.padded(calendar.ISOWeekday(date), 1), true
	case "W":
		return t.padded((m.Day-1)/7+1, 1), true
	case "WW":
		return t.fitted((m.dayOfYear-1)/7+1, 2), true
	case "J":
		return t.padded(m.date+types.JulianEpoch, 1), true
	case "Q":
		if m.Month == 0 {
			return "", true
		}
		return t.padded((m.Month-1)/3+1, 1), true
	}
	return m.yearDigits(t)
}

func (m *moment) yearDigits(t token) (string, bool) {
	isoYear, week := calendar.ISOWeek(int64(m.date))
	year := m.Year
	if t.keyword[0] == 'I' {
		year = isoYear
	}
	if year <= 0 && !m.interval {
		year = 1 - year
	}
	switch t.keyword {
	case "IW":
		return t.padded(week, 2), true
	case "IDDD":
		return t.padded(m.date-int(calendar.ISOYearStart(isoYear))+1, 3), true
	case "CC":
		if m.interval {
			return t.padded(m.Year/100, 2), true
		}
		return t.padded(calendar.Era(m.Year, 100), 2), true
	case "Y,YYY":
		return fmt.Sprintf("%d,%03d", year/1000, year%1000), true
	case "YYYY", "IYYY":
		return t.padded(year, 4), true
	case "YYY", "YY", "Y", "IYY", "IY", "I":
		return t.padded(year%powersOfTen[len(t.keyword)], len(t.keyword)), true
	}
	return "", false
}

func (m *moment) word(t token) string {
	var word string
	width := 0
	switch t.keyword {
	case "AM", "PM", "A.M.", "P.M.":
		word = dotted(t, m.Hour%24 >= 12, "PM", "AM")
	case "AD", "BC", "A.D.", "B.C.":
		word = dotted(t, m.Year <= 0, "BC", "AD")
	case "MONTH":
		word, width = time.Month(m.Month).String(), 9
	case "MON":
		word = time.Month(m.Month).String()[:3]
	case "DAY":
		word, width = types.Weekday(int64(m.date)).String(), 9
	case "DY":
		word = types.Weekday(int64(m.date)).String()[:3]
	case "RM":
		if m.Month == 0 && m.Year == 0 {
			return ""
		}
		word, width, t.unpad = roman(m.romanMonth()), 4, false
	case "TZ":
		word = m.zone
	case "TZH", "TZM", "OF":
		return m.formatOffset(t)
	}
	if t.fill || t.unpad {
		width = 0
	}
	return fmt.Sprintf("%-*s", width, inCaseOf(t.text, word))
}

// romanMonth counts a negative interval's months back from December.
func (m *moment) romanMonth() int {
	switch {
	case m.Month > 0:
		return m.Month
	case m.Month < 0:
		return 13 + m.Month
	case m.Year > 0:
		return 12
	}
	return 1
}

func dotted(t token, condition bool, yes, no string) string {
	if !condition {
		yes = no
	}
	if len(t.keyword) > 2 {
		return yes[:1] + "." + yes[1:] + "."
	}
	return yes
}

func (m *moment) formatOffset(t token) string {
	sign, minutes := "+", m.offset/60
	if m.offset < 0 {
		sign, minutes = "-", -minutes
	}
	switch {
	case t.keyword == "TZM":
		return token{}.padded(minutes%60, 2)
	case t.keyword == "TZH":
		return sign + token{}.padded(minutes/60, 2)
	case m.offset%3600 == 0:
		return sign + t.padded(minutes/60, 2)
	}
	return sign + t.padded(minutes/60, 2) + ":" + token{}.padded(minutes%60, 2)
}
