package types

import (
	"slices"
	"strings"
)

var (
	dateFormatNames = []string{DateISO: "ISO", DatePostgres: "Postgres", DateSQL: "SQL", DateGerman: "German"}
	dateOrderNames  = []string{OrderMDY: "MDY", OrderDMY: "DMY", OrderYMD: "YMD"}
)

// String is what SHOW DateStyle gives.
func (s DateStyle) String() string { return dateFormatNames[s.Format] + ", " + dateOrderNames[s.Order] }

// ParseDateStyle applies the setting's text, which may name either half, to the current style.
func ParseDateStyle(s string, current DateStyle) (DateStyle, error) {
	var formats []DateFormat
	var orders []DateOrder
	style := current
	for word := range strings.SplitSeq(strings.ToLower(s), ",") {
		switch word = strings.Trim(trimSpace(word), `"`); {
		case word == "iso":
			formats = append(formats, DateISO)
		case word == "sql":
			formats = append(formats, DateSQL)
		case strings.HasPrefix(word, "postgres"):
			formats = append(formats, DatePostgres)
		case word == "german":
			formats, style.Order = append(formats, DateGerman), OrderDMY
		case word == "ymd":
			orders = append(orders, OrderYMD)
		case word == "dmy", strings.HasPrefix(word, "euro"):
			orders = append(orders, OrderDMY)
		case word == "mdy", word == "us", strings.HasPrefix(word, "noneuro"):
			orders = append(orders, OrderMDY)
		case word == "default":
			style = DateStyle{}
		case s != "":
			return current, invalidSetting("DateStyle", s).WithDetail(`Unrecognized key word: "%s".`, word)
		}
	}
	if formats, orders = slices.Compact(formats), slices.Compact(orders); len(formats) > 1 || len(orders) > 1 {
		return current, invalidSetting("DateStyle", s).WithDetail(`Conflicting "datestyle" specifications.`)
	}
	if len(formats) == 1 {
		style.Format = formats[0]
	}
	if len(orders) == 1 {
		style.Order = orders[0]
	}
	return style, nil
}
