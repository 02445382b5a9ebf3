package types

import (
	"bytes"
	_ "embed"
	"encoding/binary"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // so that zones work on a host that has no zoneinfo

	"mangrove/sql/pgerr"
)

// The time package can neither list its zones nor find one whatever its case, hence this list.
//
//go:embed zone_names.txt
var zoneNameList string

// Each line is an abbreviation and then a zone's name, or an offset and perhaps the word dst.
//
//go:embed zone_abbreviations.txt
var abbreviationList string

// maxZoneOffset bounds the offset of a zone that is made from a number or a POSIX rule.
const maxZoneOffset = 168 * 3600

// ZoneNames returns the names of the IANA time zones.
func ZoneNames() []string { return strings.Fields(zoneNameList) }

// namedZones maps lower-case names to functions that load a zone once.
var namedZones = sync.OnceValue(func() map[string]func() *Zone {
	zones := map[string]func() *Zone{}
	for _, name := range ZoneNames() {
		zones[strings.ToLower(name)] = sync.OnceValue(func() *Zone { return loadNamedZone(name) })
	}
	return zones
})

func loadNamedZone(name string) *Zone {
	location, err := time.LoadLocation(name)
	if err != nil {
		return nil
	}
	sample := time.Unix(0, 0).In(location)
	if start, end := sample.ZoneBounds(); start.IsZero() && end.IsZero() {
		abbreviation, offset := sample.Zone()
		return &Zone{name: name, abbreviation: abbreviation, offset: offset}
	}
	return &Zone{name: name, location: location}
}

// Abbreviation is a short name that input may use for a time zone.
type Abbreviation struct {
	Name string
	DST  bool

	offset int
	zone   string // set when the abbreviation's offset has changed over the years
}

// Zone returns the zone that the abbreviation stands for.
func (a Abbreviation) Zone() *Zone {
	z := &Zone{name: a.Name, abbreviation: a.Name, offset: a.offset}
	if a.zone != "" {
		home := findZone(a.zone)
		z.location, z.offset = home.location, home.offset
	}
	return z
}

// Abbreviations returns the rows of pg_timezone_abbrevs.
var Abbreviations = sync.OnceValue(func() []Abbreviation {
	var list []Abbreviation
	for line := range strings.Lines(abbreviationList) {
		fields := strings.Fields(line)
		a := Abbreviation{Name: fields[0], DST: len(fields) > 2}
		if offset, fault := parseOffset(fields[1]); fault == faultNone {
			a.offset = offset
		} else {
			a.zone = fields[1]
		}
		list = append(list, a)
	}
	return list
})

var abbreviationsByName = sync.OnceValue(func() map[string]Abbreviation {
	byName := map[string]Abbreviation{}
	for _, a := range Abbreviations() {
		byName[strings.ToLower(a.Name)] = a
	}
	return byName
})

// LoadZone reads the setting TimeZone: a name, a POSIX rule, a number of hours east of UTC, or
// INTERVAL '...'.
func LoadZone(name string) (*Zone, error) {
	if hours, err := strconv.ParseFloat(name, 64); err == nil && math.Abs(hours*3600) < maxZoneOffset {
		return FixedZone(int(hours * 3600)), nil
	}
	if literal, ok := strings.CutPrefix(strings.ToLower(name), "interval"); ok {
		v, err := Interval.Parse(&Env{}, strings.Trim(literal, " '"))
		d := v.Interval()
		if seconds := d.Micros / MicrosPerSecond; err == nil && d.Months == 0 && d.Days == 0 && magnitude(seconds) < maxZoneOffset {
			return FixedZone(int(seconds)), nil
		}
	} else if z := findZone(name); z != nil {
		return z, nil
	}
	return nil, invalidSetting("TimeZone", name)
}

// LookupZone reads the operand of AT TIME ZONE: an abbreviation, a name or a POSIX rule.
func LookupZone(name string) (*Zone, error) {
	if a, ok := abbreviationsByName()[strings.ToLower(name)]; ok {
		return a.Zone(), nil
	}
	if z := findZone(name); z != nil {
		return z, nil
	}
	return nil, unknownZone(name)
}

func unknownZone(name string) error { return invalidParameter(`time zone "%s" not recognized`, name) }

func invalidSetting(name, value string) *pgerr.Error {
	return invalidParameter(`invalid value for parameter "%s": "%s"`, name, value)
}

// findZone returns the zone with that name or POSIX rule, or nil.
func findZone(name string) *Zone {
	if load, ok := namedZones()[strings.ToLower(name)]; ok {
		return load()
	}
	return posixZone(strings.ToUpper(name))
}

// posixRule matches such rules as UTC+3 and CET-1CEST,M3.5.0,M10.5.0/3. Their offsets count west.
var posixRule = sync.OnceValue(func() *regexp.Regexp {
	const (
		name   = `(<[^>]*>|[^-+,<\d]*)`
		offset = `[-+]?\d{1,3}(?::[0-5]?\d){0,2}`
		change = `,(?:J?\d{1,3}|M(?:1[0-2]|[1-9])\.[1-5]\.[0-6])(?:/` + offset + `)?`
	)
	return regexp.MustCompile(`^` + name + `(` + offset + `)(?:(<[^>]+>|[^-+,<:.\d][^-+,<\d]*)((?:` + offset + `)?(?:` + change + change + `)?))?$`)
})

func posixZone(rule string) *Zone {
	const maxRuleLen = 255
	if len(rule) > maxRuleLen {
		return nil
	}
	match := posixRule().FindStringSubmatch(rule)
	if match == nil {
		return nil
	}
	standard, daylight := strings.Trim(match[1], "<>"), strings.Trim(match[3], "<>")
	clock, east := cutSign(match[2])
	offset, unit := 0, 3600
	for part := range strings.SplitSeq(clock, ":") {
		n, _ := strconv.Atoi(part) // the pattern allows only digits
		offset, unit = offset+n*unit, unit/60
	}
	if offset >= maxZoneOffset {
		return nil
	}
	if !east {
		offset = -offset
	}
	if daylight == "" {
		return &Zone{name: rule, abbreviation: standard, offset: offset}
	}
	location, err := time.LoadLocationFromTZData(rule, ruleAsTZif("<"+standard+">"+match[2]+"<"+daylight+">"+match[4], offset))
	if err != nil {
		return nil
	}
	return &Zone{name: rule, location: location}
}

// ruleAsTZif returns a zone file (RFC 8536) with no transitions, so that its closing rule governs
// all time. That is the only way to hand a POSIX rule to the time package.
func ruleAsTZif(rule string, offset int) []byte {
	block := append([]byte("TZif2"), make([]byte, 15+4*4)...)
	for _, field := range []uint32{1, 1, uint32(offset)} { // one type, one byte of names, the type's offset
		block = binary.BigEndian.AppendUint32(block, field)
	}
	block = append(block, 0, 0, 0)
	return append(bytes.Repeat(block, 2), "\n"+rule+"\n"...)
}
