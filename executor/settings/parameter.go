package settings

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
)

type kind string

const (
	kindBool    kind = "bool"
	kindInteger kind = "integer"
	kindReal    kind = "real"
	kindString  kind = "string"
	kindEnum    kind = "enum"
)

// access says who may change a parameter.
type access uint8

const (
	byAnyone access = iota
	bySuperuser
	byCluster // only ALTER SYSTEM, and every session sees the change at once
	byRestart
	byNobody
)

var contextNames = [...]string{"user", "superuser", "sighup", "postmaster", "internal"}

type parameter struct {
	name, boot, description string
	kind                    kind
	access                  access
	unit                    string
	min, max                float64
	options                 []string
	// only, if set, is the one value that Mangrove implements.
	only string
	// list allows several arguments to SET, and quoted makes them identifiers.
	list, quoted bool
	// guarded parameters are changed with the host's consent and left alone by RESET ALL.
	guarded bool
	hidden  bool
	// apply stores a parsed value in its typed field, and returns its canonical form.
	apply func(*Values, string) (string, error)
	// live reads a value that is not kept as text.
	live func(*Settings) string
}

func (p *parameter) checkAccess(superuser bool) error {
	switch {
	case p.access == byNobody:
		return pgerr.New(pgerr.CantChangeRuntimeParam, `parameter "%s" cannot be changed`, p.name)
	case p.access == byRestart:
		return pgerr.New(pgerr.CantChangeRuntimeParam, `parameter "%s" cannot be changed without restarting the server`, p.name)
	case p.access == byCluster:
		return pgerr.New(pgerr.CantChangeRuntimeParam, `parameter "%s" cannot be changed now`, p.name).
			WithHint("Use ALTER SYSTEM, which applies to the whole cluster.")
	case p.access == bySuperuser && !superuser:
		return pgerr.New(pgerr.InsufficientPrivilege, `permission denied to set parameter "%s"`, p.name)
	}
	return nil
}

func errInvalid(name, text string) *pgerr.Error {
	return pgerr.New(pgerr.InvalidParameterValue, `invalid value for parameter "%s": "%s"`, name, text)
}

func (p *parameter) parse(text string) (parsed string, err error) {
	switch parsed = text; p.kind {
	case kindBool:
		on, ok := ParseBool(text)
		if !ok {
			return "", pgerr.New(pgerr.InvalidParameterValue, `parameter "%s" requires a Boolean value`, p.name)
		}
		parsed = OnOff(on)
	case kindEnum:
		parsed = strings.ToLower(text)
		if on, ok := ParseBool(text); ok && slices.Contains(p.options, "on") {
			parsed = OnOff(on)
		}
		if !slices.Contains(p.options, parsed) {
			return "", errInvalid(p.name, text).WithHint("Available values: %s.", strings.Join(p.options, ", "))
		}
	case kindInteger, kindReal:
		if parsed, err = p.parseNumber(text); err != nil {
			return "", err
		}
	case kindString:
	}
	if p.only != "" && !strings.EqualFold(parsed, p.only) && parsed != p.boot {
		return "", pgerr.Unsupported("setting %s to %s", p.name, text)
	}
	return parsed, nil
}

// ParseBool reads a Boolean as parameters and options spell it.
func ParseBool(text string) (on, ok bool) {
	text = strings.ToLower(text)
	switch {
	case text == "":
		return false, false
	case text == "on" || text == "1" || strings.HasPrefix("true", text) || strings.HasPrefix("yes", text):
		return true, true
	}
	return false, text == "of" || text == "off" || text == "0" || strings.HasPrefix("false", text) || strings.HasPrefix("no", text)
}

// OnOff spells a Boolean as SHOW does.
func OnOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

type unit struct {
	name string
	size float64
}

var (
	timeUnits   = []unit{{"d", 864e5}, {"h", 36e5}, {"min", 6e4}, {"s", 1e3}, {"ms", 1}, {"us", 1e-3}}
	memoryUnits = []unit{{"TB", 1 << 40}, {"GB", 1 << 30}, {"MB", 1 << 20}, {"kB", 1 << 10}, {"B", 1}}

	numberPattern = regexp.MustCompile(`^\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*$`)
)

// units returns the units that p may be written in, and the size of the one that it is kept in.
func (p *parameter) units() (units []unit, base float64) {
	switch p.unit {
	case "ms":
		return timeUnits, 1
	case "s":
		return timeUnits, 1e3
	case "B":
		return memoryUnits, 1
	case "kB":
		return memoryUnits, 1 << 10
	case "8kB":
		return memoryUnits, 8 << 10
	}
	return nil, 1
}

func (p *parameter) parseNumber(text string) (string, error) {
	match := numberPattern.FindStringSubmatch(text)
	if match == nil {
		return "", errInvalid(p.name, text)
	}
	n, err := strconv.ParseFloat(match[1], 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return "", errInvalid(p.name, text)
	}
	if suffix := match[2]; suffix != "" {
		units, base := p.units()
		switch i := slices.IndexFunc(units, func(u unit) bool { return u.name == suffix }); {
		case i >= 0:
			n = n * units[i].size / base
		case units == nil:
			return "", errInvalid(p.name, text)
		case units[0] == timeUnits[0]:
			return "", errInvalid(p.name, text).WithHint(`Valid units for this parameter are "us", "ms", "s", "min", "h", and "d".`)
		default:
			return "", errInvalid(p.name, text).WithHint(`Valid units for this parameter are "B", "kB", "MB", "GB", and "TB".`)
		}
	}
	if p.kind == kindInteger {
		if n = math.RoundToEven(n); n < math.MinInt32 || n > math.MaxInt32 {
			return "", errInvalid(p.name, text).WithHint("Value exceeds integer range.")
		}
	}
	if n < p.min || n > p.max {
		return "", pgerr.New(pgerr.InvalidParameterValue, `%s is outside the valid range for parameter "%s" (%s .. %s)`,
			strings.TrimSpace(p.number(n)+" "+p.unit), p.name, p.number(p.min), p.number(p.max))
	}
	return p.number(n), nil
}

func (p *parameter) number(n float64) string {
	if p.kind == kindInteger {
		return strconv.FormatInt(int64(n), 10)
	}
	return strconv.FormatFloat(n, 'g', 6, 64)
}

// format writes a value in the greatest unit that divides it.
func (p *parameter) format(text string) string {
	units, base := p.units()
	if n, _ := strconv.ParseFloat(text, 64); n > 0 {
		for _, u := range units {
			if count := n * base / u.size; count == math.Trunc(count) {
				return p.number(count) + u.name
			}
		}
	}
	return text
}

var customNamePattern = regexp.MustCompile(`^[A-Za-z_\x{80}-\x{10FFFF}][\w$\x{80}-\x{10FFFF}]*(\.[A-Za-z_\x{80}-\x{10FFFF}][\w$\x{80}-\x{10FFFF}]*)+$`)

func checkCustomName(name string) error {
	invalid := pgerr.New(pgerr.InvalidName, `invalid configuration parameter name "%s"`, name)
	switch {
	case !strings.Contains(name, "."):
		return errUnrecognized(name)
	case !customNamePattern.MatchString(name):
		return invalid.WithDetail("Custom parameter names must be two or more simple identifiers separated by dots.")
	case strings.HasPrefix(strings.ToLower(name), "mangrove."):
		return invalid.WithDetail(`"mangrove" is a reserved prefix.`)
	}
	return nil
}
