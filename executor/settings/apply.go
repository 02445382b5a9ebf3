package settings

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// applyApplicationName keeps only printable ASCII, since the name is shown to other users.
func applyApplicationName(v *Values, text string) (string, error) {
	name := []byte(text[:min(len(text), types.MaxNameLen)])
	for i, b := range name {
		if b < ' ' || b > '~' {
			name[i] = '?'
		}
	}
	v.ApplicationName = string(name)
	return v.ApplicationName, nil
}

func applyClientEncoding(v *Values, text string) (string, error) {
	encoding, err := charset.Lookup(text)
	if err != nil {
		return "", err
	}
	if encoding == nil {
		return "", errInvalid("client_encoding", text)
	}
	v.Charset = encoding
	return encoding.Name, nil
}

func applyDateStyle(v *Values, text string) (string, error) {
	style, err := types.ParseDateStyle(text, v.Env.DateStyle)
	if err != nil {
		return "", err
	}
	v.Env.DateStyle = style
	return style.String(), nil
}

func applyTimeZone(v *Values, text string) (string, error) {
	name := text
	if seconds, ok := zoneOffset(text); ok {
		name = posixZone(seconds)
	}
	zone, err := types.LoadZone(name)
	if err != nil {
		return "", errInvalid("TimeZone", text)
	}
	v.Env.Zone = zone
	return zone.Name(), nil
}

// zoneOffset reads the two spellings that count east of Greenwich: a number of hours, and an interval.
func zoneOffset(text string) (seconds int, ok bool) {
	const limit = 168 * 3600
	offset, err := strconv.ParseFloat(text, 64)
	offset *= 3600
	if quoted, found := strings.CutPrefix(strings.ToLower(text), "interval "); found {
		var v types.Value
		if v, err = types.Interval.Parse(types.DefaultEnv(), strings.Trim(quoted, " '")); err != nil {
			return 0, false
		}
		interval := v.Interval()
		if interval.Months != 0 || interval.Days != 0 {
			return 0, false
		}
		offset = float64(interval.Micros / 1e6)
	}
	return int(offset), err == nil && math.Abs(offset) < limit
}

// posixZone names a fixed offset as POSIX does, which counts west.
func posixZone(seconds int) string {
	east, west := '+', '-'
	if seconds < 0 {
		east, west, seconds = west, east, -seconds
	}
	offset := fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	offset = strings.TrimSuffix(strings.TrimSuffix(offset, ":00"), ":00")
	return fmt.Sprintf("<%c%s>%c%s", east, offset, west, offset)
}

// applyLocale accepts the locales whose formats to_char produces.
func applyLocale(_ *Values, text string) (string, error) {
	switch language, _, _ := strings.Cut(text, "."); language {
	case "", "C", "POSIX", "en_US":
		return text, nil
	}
	return "", pgerr.Unsupported("the locale %s", text)
}

func applySearchPath(v *Values, text string) (string, error) {
	names, ok := types.SplitIdentifiers(text, ",")
	if !ok {
		return "", errInvalid("search_path", text).WithDetail("List syntax is invalid.")
	}
	v.SearchPath, v.SearchPathText = names, text
	return text, nil
}
