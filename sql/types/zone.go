package types

import "time"

// Zone is a time zone. A nil *Zone is UTC. Offsets are in seconds east of UTC.
type Zone struct {
	name string

	// A zone has a location, or else one abbreviation and offset for all time. With a location and an
	// abbreviation, it is what that abbreviation has meant there over the years.
	location     *time.Location
	abbreviation string
	offset       int
}

// UTC is the zone of that name.
var UTC = &Zone{name: "UTC", abbreviation: "UTC"}

// FixedZone returns the zone that SET TIME ZONE makes from a number of hours.
func FixedZone(offset int) *Zone {
	iso, posix := string(appendOffset(nil, offset)), string(appendOffset(nil, -offset))
	if offset == 0 {
		posix = "-00"
	}
	return &Zone{name: "<" + iso + ">" + posix, abbreviation: iso, offset: offset}
}

// Name is what SHOW TimeZone gives.
func (z *Zone) Name() string {
	if z == nil {
		return UTC.name
	}
	return z.name
}

// At returns the abbreviation and the offset in force at a finite timestamptz.
func (z *Zone) At(instant int64) (abbreviation string, offset int) {
	seconds, _ := floorDiv(instant, MicrosPerSecond)
	return z.atSecond(seconds)
}

// IsDST reports whether daylight saving is in force at a finite timestamptz.
func (z *Zone) IsDST(instant int64) bool {
	return !z.isFixed() && TimeFromTimestamp(instant).In(z.location).IsDST()
}

func (z *Zone) isFixed() bool { return z == nil || z.location == nil }

func (z *Zone) atSecond(seconds int64) (abbreviation string, offset int) {
	switch {
	case z == nil:
		return UTC.abbreviation, 0
	case z.location == nil:
		return z.abbreviation, z.offset
	}
	t := time.Unix(seconds+epochSeconds, 0).In(z.location)
	if z.abbreviation != "" {
		t = nearestUse(z.abbreviation, t)
	}
	return t.Zone()
}

// nearestUse returns the last time up to t when t's location used the abbreviation, or else the
// first time after. If the location never used it, it returns t.
func nearestUse(abbreviation string, t time.Time) time.Time {
	const maxPeriods = 400 // more than any zone has had; rules make endless ones
	for _, backwards := range [...]bool{true, false} {
		probe := t
		for range maxPeriods {
			if name, _ := probe.Zone(); name == abbreviation {
				return probe
			}
			start, end := probe.ZoneBounds()
			if backwards && start.IsZero() || !backwards && end.IsZero() {
				break
			}
			if probe = end; backwards {
				probe = start.Add(-time.Second)
			}
		}
	}
	return t
}

// offsetOfLocal returns the offset for a reading of the zone's clocks. A reading that occurs twice
// takes the offset after the change, and one that is skipped takes the offset before it.
func (z *Zone) offsetOfLocal(date, micros int64) int {
	local := date*secondsPerDay + micros/MicrosPerSecond
	_, before := z.atSecond(local - secondsPerDay)
	_, after := z.atSecond(local + secondsPerDay)
	if before != after {
		if _, actual := z.atSecond(local - int64(after)); actual == after {
			return after
		}
	}
	return before
}

// ToLocal converts a timestamptz to a timestamp. Infinities pass.
func (z *Zone) ToLocal(instant int64) (int64, error) {
	if !IsFiniteTimestamp(instant) {
		return instant, nil
	}
	return joinTimestamp(z.splitLocal(instant))
}

func (z *Zone) splitLocal(instant int64) (date, micros int64) {
	_, offset := z.At(instant)
	return SplitTimestamp(instant + int64(offset)*MicrosPerSecond)
}

// ToUTC converts a timestamp to a timestamptz. Infinities pass.
func (z *Zone) ToUTC(local int64) (int64, error) {
	if !IsFiniteTimestamp(local) {
		return local, nil
	}
	return z.joinLocal(SplitTimestamp(local))
}

func (z *Zone) joinLocal(date, micros int64) (int64, error) {
	return joinTimestamp(date, micros-int64(z.offsetOfLocal(date, micros))*MicrosPerSecond)
}

// appendOffset appends a sign and hours, with minutes and seconds where they are needed.
func appendOffset(dst []byte, offset int) []byte {
	sign, seconds := byte('+'), int64(offset)
	if offset < 0 {
		sign, seconds = '-', -seconds
	}
	dst = appendPadded(append(dst, sign), seconds/3600, 2)
	if seconds%3600 != 0 {
		dst = appendPadded(append(dst, ':'), seconds/60%60, 2)
	}
	if seconds%60 != 0 {
		dst = appendPadded(append(dst, ':'), seconds%60, 2)
	}
	return dst
}
