package calendar

import "mangrove/sql/types"

// ISOWeekday runs from 1 for Monday to 7 for Sunday.
func ISOWeekday(date int64) int { return (int(types.Weekday(date))+6)%7 + 1 }

// DayOfYear is 1 on the first of January.
func DayOfYear(date int64) int {
	year, _, _ := types.SplitDate(date)
	return int(date-types.DateOf(year, 1, 1)) + 1
}

// ISOWeek gives the ISO 8601 year and week: those of the Thursday in the date's week.
func ISOWeek(date int64) (year, week int) {
	thursday := date + int64(4-ISOWeekday(date))
	year, _, _ = types.SplitDate(thursday)
	return year, int(thursday-types.DateOf(year, 1, 1))/7 + 1
}

// ISOYearStart is the Monday of an ISO 8601 year's first week.
func ISOYearStart(year int) int64 {
	fourth := types.DateOf(year, 1, 4)
	return fourth - int64(ISOWeekday(fourth)-1)
}

// Era numbers the span of so many years that a year is in: 1 and up from 1 AD, -1 and down from 1 BC.
func Era(year, span int) int {
	if year > 0 {
		return (year + span - 1) / span
	}
	return -((span - year) / span)
}
