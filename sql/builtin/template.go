package builtin

import (
	"cmp"

	"mangrove/sql/builtin/template"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("to_char(timestamp, text) text stable", formatTimestamp(noZone))
	Define("to_char(timestamptz, text) text stable", formatTimestamp(sessionZone))
	Define("to_char(interval, text) text stable", func(_ *Context, d, layout value) (value, error) {
		if layout.Text() == "" {
			return null, nil
		}
		return textResult(template.FormatInterval(layout.Text(), d.Interval()))
	})
	Define("to_char(numeric, text) text stable", func(_ *Context, n, layout value) (value, error) {
		return textResult(template.FormatDecimal(layout.Text(), n.Numeric()))
	})
	defineFor("int4 int8", "to_char(T, text) text stable", func(_ *Context, n, layout value) (value, error) {
		return textResult(template.FormatDecimal(layout.Text(), types.DecimalFromInt(n.Int())))
	})
	Define("to_char(float4, text) text stable", formatFloat(6))
	Define("to_char(float8, text) text stable", formatFloat(15))
	Define("to_number(text, text) numeric stable", func(_ *Context, text, layout value) (value, error) {
		if layout.Text() == "" {
			return null, nil
		}
		return numericResult(template.ParseNumber(layout.Text(), text.Text()))
	})
	Define("to_date(text, text) date stable", toDate)
	Define("to_timestamp(text, text) timestamptz stable", toTimestamp)
}

func formatFloat(significant int) Fn2 {
	return func(_ *Context, f, layout value) (value, error) {
		return textResult(template.FormatFloat(layout.Text(), f.Float(), significant))
	}
}

func formatTimestamp(zoneOf zoneSource) Fn2 {
	return func(c *Context, timestamp, layout value) (value, error) {
		if layout.Text() == "" || !types.IsFiniteTimestamp(timestamp.Int()) {
			return null, nil
		}
		abbreviation, offset := "", 0
		if zone := zoneOf(c); zone != nil {
			abbreviation, offset = zone.At(timestamp.Int())
		}
		local := timestamp.Int() + int64(offset)*types.MicrosPerSecond
		return textResult(template.FormatTimestamp(layout.Text(), local, abbreviation, offset))
	}
}

func toDate(_ *Context, text, layout value) (value, error) {
	reading, err := template.ParseTimestamp(layout.Text(), text.Text())
	if err != nil {
		return null, err
	}
	date, err := types.CheckDate(reading.Date)
	if err != nil {
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "date out of range: \"%s\"", text.Text())
	}
	return date, nil
}

func toTimestamp(c *Context, text, layout value) (value, error) {
	reading, err := template.ParseTimestamp(layout.Text(), text.Text())
	if err != nil {
		return null, err
	}
	local, err := types.CheckDate(reading.Date)
	if err == nil {
		local, err = afterMidnight(local, types.Duration{Micros: reading.Micros})
	}
	if err != nil {
		return null, pgerr.New(pgerr.DatetimeFieldOverflow, "timestamp out of range")
	}
	return intResult(cmp.Or(reading.Zone, sessionZone(c)).ToUTC(local.Int()))
}
