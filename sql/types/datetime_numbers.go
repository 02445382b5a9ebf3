package types

import "strings"

// How a dateReader decides what a number means.

// readJoinedDate reads a whole date whose fields are joined by punctuation.
func (r *dateReader) readJoinedDate(text string) fault {
	numbers, monthByName := make([]string, 0, 4), false
	for text != "" {
		start := skipWhile(text, 0, func(c byte) bool { return !isAlphanumeric(c) })
		end := skipWhile(text, start, isDigit)
		if end > start {
			numbers = append(numbers, text[start:end])
		} else {
			end = skipWhile(text, start, isLetter)
			k, ok := keywords[text[start:end]]
			if !ok || k.kind != keywordMonth || r.mark(partMonth) != faultNone {
				return faultSyntax
			}
			r.Month, monthByName = int(k.value), true
		}
		text = text[min(end+1, len(text)):]
	}
	for _, number := range numbers {
		if f := r.readDateField(number, monthByName); f != faultNone {
			return f
		}
	}
	if r.seen&^(partDayOfYear|partZone) != partDate {
		return faultSyntax
	}
	return faultNone
}

func (r *dateReader) readNumber(text string, mayBeDate bool) fault {
	point := strings.IndexByte(text, '.')
	switch {
	case point >= 0 && mayBeDate && r.seen&partDate == 0:
		return r.readJoinedDate(text) // a year and a day of the year
	case r.timeOnly, point > 2:
		return r.readRunTogether(text, !r.timeOnly)
	case len(text) >= 6 && (r.seen&partDate == 0 || r.seen&partTime == 0):
		return r.readRunTogether(text, true)
	}
	return r.readDateField(text, r.monthByName)
}

// readDateField gives a number to the first field that it can be.
func (r *dateReader) readDateField(text string, monthByName bool) fault {
	number, rest, f := cutInt(text, 32)
	if f != faultNone {
		return f
	}
	if rest == text {
		return faultSyntax
	}
	if rest != "" {
		if r.Micro, f = parseMicros(rest); f != faultNone {
			return f
		}
	}
	n, long, order := int(number), len(text) >= 3, r.env.DateStyle.Order
	var part datePart
	switch seen := r.seen & partDate; {
	case seen == partDate:
		return r.readRunTogether(text, false)
	case seen == partYear && len(text) == 3 && n >= 1 && n <= 366:
		r.dayOfYear = n
		return r.mark(partDayOfYear | partMonth | partDay)
	case seen == partYear|partMonth && monthByName && long && r.twoDigitYear:
		// The number that was taken for the year is the day, as in 08-Jan-1999.
		r.Day, r.Year, r.twoDigitYear = r.Year, n, false
		return r.mark(partDay)
	case seen == partMonth|partDay, (seen == 0 || seen == partMonth && monthByName) && (long || order == OrderYMD):
		r.Year, r.twoDigitYear, part = n, !long, partYear
	case seen&partMonth != 0, seen == 0 && order == OrderDMY:
		r.Day, part = n, partDay
	case seen == partYear|partDay:
		return faultSyntax
	default:
		r.Month, part = n, partMonth
	}
	return r.mark(part)
}

// readRunTogether reads yyyymmdd, yymmdd, hhmmss or hhmm. A time may have a fraction.
func (r *dateReader) readRunTogether(text string, mayBeDate bool) fault {
	digits := text[:skipWhile(text, 0, isDigit)]
	pair := func(i int) int { return int(digits[i]-'0')*10 + int(digits[i+1]-'0') }
	if end := len(digits); digits == text && mayBeDate && !r.has(partDate) && end >= 6 {
		year, _, f := cutInt(digits[:end-4], 32)
		if f != faultNone {
			return f
		}
		r.Year, r.Month, r.Day, r.twoDigitYear = int(year), pair(end-4), pair(end-2), end == 6
		return r.mark(partDate)
	}
	micros, f := parseMicros(text[len(digits):])
	if f != faultNone || len(digits) != 4 && len(digits) != 6 {
		return faultSyntax
	}
	r.Hour, r.Minute, r.Micro = pair(0), pair(2), micros
	if len(digits) == 6 {
		r.Second = pair(4)
	}
	return r.mark(partTime)
}

// readLabelled reads a number after a word that says what it is, as in J2451187 or T040506.
func (r *dateReader) readLabelled(text string, label datePart) fault {
	if label == partTime {
		return r.readRunTogether(text, false)
	}
	n, rest, f := cutInt(text, 32)
	if f != faultNone {
		return f
	}
	fraction, f := parseFraction(rest)
	if f != faultNone || rest != "" && label != partDate && label != partSecond {
		return faultSyntax
	}
	if label == partMonth && r.has(partMonth|partHour) {
		label = partMinute
	}
	switch label {
	case partDate:
		r.setDate(n - JulianEpoch)
		if rest != "" {
			r.setTime(CivilOf(int64(fraction * float64(MicrosPerDay))))
			label |= partTime
		}
	case partYear:
		r.Year = int(n)
	case partMonth:
		r.Month = int(n)
	case partDay:
		r.Day = int(n)
	case partHour:
		r.Hour = int(n)
	case partMinute:
		r.Minute = int(n)
	default:
		r.Second = int(n)
		r.Micro, _ = parseMicros(rest) // it parsed above
	}
	return r.mark(label)
}
