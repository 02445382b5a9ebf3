package types

import "strings"

func parseTimestamp(t *Type, env *Env, s string) (Value, error) {
	r := dateReader{env: env}
	if err := r.read(t, s); err != nil {
		return Null, err
	}
	if r.isConstant {
		return NewInt(r.constant), nil
	}
	micros := r.timeOfDay()
	if t == TimestampTZ {
		micros -= int64(r.utcOffset(r.date())) * MicrosPerSecond
	}
	timestamp, err := joinTimestamp(r.date(), micros)
	if err != nil {
		return Null, datetimeOverflow(`timestamp out of range: "%s"`, s)
	}
	return NewInt(timestamp), nil
}

func parseDate(t *Type, env *Env, s string) (Value, error) {
	r := dateReader{env: env}
	if err := r.read(t, s); err != nil {
		return Null, err
	}
	if r.isConstant {
		return timestampToDate(env, NewInt(r.constant))
	}
	v, err := CheckDate(r.date())
	if err != nil {
		return Null, datetimeOverflow(`date out of range: "%s"`, s)
	}
	return v, nil
}

func parseTime(t *Type, env *Env, s string) (Value, error) {
	r := dateReader{env: env, timeOnly: true}
	if err := r.read(t, s); err != nil {
		return Null, err
	}
	if t == Time {
		return NewInt(r.timeOfDay()), nil
	}
	date := env.today()
	if r.has(partDate) {
		date = r.date()
	}
	offset := r.utcOffset(date)
	if !isTimeTZOffset(int64(offset)) {
		return Null, faultOffset.error(t, s)
	}
	return NewTimeTZ(r.timeOfDay(), offset), nil
}

// A datePart is a set of the things that input can specify. It may specify each only once.
type datePart uint16

const (
	partYear datePart = 1 << iota
	partMonth
	partDay
	partDayOfYear
	partHour
	partMinute
	partSecond
	partZone
	partDST
	partMeridiem
	partEra
	partWeekday
	partConstant

	partDate = partYear | partMonth | partDay
	partTime = partHour | partMinute | partSecond
)

// dateReader gathers the parts of a date or a time. Tokens may come in nearly any order, and what a
// number means depends on the parts seen before it and on DateStyle.
type dateReader struct {
	env      *Env
	timeOnly bool

	Civil
	seen      datePart
	label     datePart // what the last word said that the next token is
	dayOfYear int
	meridiem  int

	twoDigitYear, monthByName, bc, computedDate bool

	// With partZone seen, the zone is named if that is set, and otherwise offset.
	named          *Zone
	offset         int
	dstWord        bool
	zoneNeedsADate bool
	unknownZone    string

	isConstant bool
	constant   int64
}

func (r *dateReader) has(parts datePart) bool { return r.seen&parts == parts }

// mark records parts, and refuses one that was given before.
func (r *dateReader) mark(parts datePart) fault {
	if r.seen&parts != 0 {
		return faultSyntax
	}
	r.seen |= parts
	return faultNone
}

func (r *dateReader) date() int64 { return DateOf(r.Year, r.Month, r.Day) }

func (r *dateReader) setDate(date int64) {
	r.Year, r.Month, r.Day = SplitDate(date)
	r.computedDate = true
}

func (r *dateReader) setTime(c Civil) {
	r.Hour, r.Minute, r.Second, r.Micro = c.Hour, c.Minute, c.Second, c.Micro
}

func (r *dateReader) utcOffset(date int64) int {
	switch {
	case r.named != nil:
		return r.named.offsetOfLocal(date, r.timeOfDay())
	case !r.has(partZone):
		return r.env.Zone.offsetOfLocal(date, r.timeOfDay())
	case r.dstWord:
		return r.offset + 3600
	}
	return r.offset
}

func (r *dateReader) read(t *Type, s string) error {
	tokens, f := tokenize(make([]token, 0, 8), s)
	for i := 0; i < len(tokens) && f == faultNone; i++ {
		f = r.readToken(tokens, i)
	}
	if r.unknownZone != "" {
		return unknownZone(r.unknownZone)
	}
	if f == faultNone {
		f = r.finish()
	}
	if f != faultNone {
		return f.error(t, s)
	}
	return nil
}

func (r *dateReader) readToken(tokens []token, i int) fault {
	text, label := tokens[i].text, r.label
	if tokens[i].shape == shapeWord {
		return r.readWord(text, tokens[i+1:])
	}
	r.label = 0
	// A time may be preceded by a date, which decides the offset of a named zone.
	mayBeDate := !r.timeOnly || i == 0 && len(tokens) > 1 &&
		(tokens[len(tokens)-1].shape == shapeJoined || tokens[0].shape == shapeJoined && tokens[1].shape == shapeClock)
	switch tokens[i].shape {
	case shapeClock:
		if label != 0 && label != partTime {
			return faultSyntax
		}
		return r.readClock(text)
	case shapeSigned:
		return r.readOffset(text)
	case shapeJoined:
		if label == 0 && mayBeDate && !r.has(partMonth|partDay) {
			return r.readJoinedDate(text)
		}
		return r.readJoinedZone(text, label)
	default:
		if label != 0 {
			return r.readLabelled(text, label)
		}
		return r.readNumber(text, mayBeDate)
	}
}

func (r *dateReader) readClock(text string) fault {
	clock, f := parseClock(text, false)
	if f != faultNone {
		return f
	}
	if r.setTime(clock); r.timeOverflows() {
		return faultRange
	}
	return r.mark(partTime)
}

func (r *dateReader) timeOverflows() bool {
	return r.Hour > 24 || r.Minute > 59 || r.Second > 60 || r.timeOfDay() > MicrosPerDay
}

func (r *dateReader) readOffset(text string) fault {
	offset, f := parseOffset(text)
	if f != faultNone {
		return f
	}
	r.offset = offset
	return r.mark(partZone)
}

// readJoinedZone reads a zone's name, or a number with a negative offset run on: 040506-08.
func (r *dateReader) readJoinedZone(text string, label datePart) fault {
	if label == 0 && !isDigit(text[0]) {
		f := r.readZoneName(text)
		if r.named == nil {
			r.unknownZone = text
		}
		return f
	}
	minus := strings.IndexByte(text, '-')
	if minus < 0 || r.has(partTime) || label != 0 && label != partTime && label != partDate {
		return faultSyntax
	}
	if f := r.readOffset(text[minus:]); f != faultNone {
		return f
	}
	if label != 0 {
		return r.readLabelled(text[:minus], label)
	}
	return r.readRunTogether(text[:minus], !r.timeOnly)
}

func (r *dateReader) readZoneName(name string) fault {
	if r.named = findZone(name); r.named == nil {
		return faultSyntax
	}
	r.zoneNeedsADate = !r.named.isFixed()
	return r.mark(partZone)
}

func (r *dateReader) readWord(word string, following []token) fault {
	if a, ok := abbreviationsByName()[word]; ok {
		if r.offset = a.offset; a.zone != "" {
			r.named = a.Zone()
		}
		if a.DST {
			return r.mark(partZone | partDST)
		}
		return r.mark(partZone)
	}
	k, ok := keywords[word]
	if !ok {
		return r.readZoneName(word)
	}
	switch k.kind {
	case keywordNoise:
		return faultNone
	case keywordMeridiem:
		r.meridiem = int(k.value)
		return r.mark(partMeridiem)
	case keywordEra:
		r.bc = k.value == 1
		return r.mark(partEra)
	case keywordDST:
		r.dstWord = true
		return r.mark(partDST)
	case keywordLabel:
		r.label = datePart(k.value)
		if r.label == partTime && (!r.timeOnly && !r.has(partDate) || len(following) == 0 || following[0].shape >= shapeSigned) {
			return faultSyntax
		}
		return faultNone
	case keywordNow:
		var now int64
		now, r.offset = r.env.localNow()
		r.setTime(CivilOf(now))
		if r.timeOnly {
			return r.mark(partTime)
		}
		r.setDate(r.env.today())
		return r.mark(partDate | partTime | partZone)
	case keywordMidnightUTC:
		return r.mark(partTime | partZone)
	default:
		if r.timeOnly {
			return faultSyntax
		}
		return r.readDateKeyword(k)
	}
}

func (r *dateReader) readDateKeyword(k keyword) fault {
	switch k.kind {
	case keywordMonth:
		part := partMonth
		if r.seen&(partMonth|partDay) == partMonth && !r.monthByName && r.Month >= 1 && r.Month <= 31 {
			// The number that was taken for the month is the day, as in 8 January.
			r.Day, part = r.Month, partDay
		}
		r.Month, r.monthByName = int(k.value), true
		return r.mark(part)
	case keywordRelativeDay:
		r.setDate(r.env.today() + k.value)
		return r.mark(partDate)
	case keywordConstant:
		r.isConstant, r.constant = true, k.value
		return r.mark(partConstant)
	default:
		return r.mark(partWeekday)
	}
}

// finish checks that the parts make a whole.
func (r *dateReader) finish() fault {
	if f := r.finishDate(); f != faultNone {
		return f
	}
	if r.has(partMeridiem) {
		if r.Hour > 12 {
			return faultRange
		}
		r.Hour = r.Hour%12 + r.meridiem
	}
	switch {
	case r.isConstant:
		return faultNone
	case r.dstWord && (r.named != nil || !r.has(partZone)):
		return faultSyntax
	case r.timeOnly && r.timeOverflows():
		return faultRange
	case r.timeOnly && !r.has(partTime):
		return faultSyntax
	case !r.has(partDate) && (!r.timeOnly || r.zoneNeedsADate || r.seen&partDate != 0):
		return faultSyntax
	}
	return faultNone
}

func (r *dateReader) finishDate() fault {
	if r.has(partYear) && !r.computedDate {
		switch {
		case r.twoDigitYear && !r.bc && r.Year < 70:
			r.Year += 2000
		case r.twoDigitYear && !r.bc:
			r.Year += 1900
		case r.Year <= 0:
			return faultRange
		case r.bc:
			r.Year = 1 - r.Year
		}
	}
	if r.has(partDayOfYear) {
		r.setDate(DateOf(r.Year, 1, r.dayOfYear))
	}
	switch {
	case r.has(partMonth) && (r.Month < 1 || r.Month > 12), r.has(partDay) && (r.Day < 1 || r.Day > 31):
		return faultMonthOrDay
	case r.has(partDate) && r.Day > DaysInMonth(r.Year, r.Month):
		return faultRange
	}
	return faultNone
}
