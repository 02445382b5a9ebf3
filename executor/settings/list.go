package settings

import (
	"strings"

	"mangrove/executor/backend"
)

// List returns the rows of pg_settings, in order of name.
func (s *Settings) List() []backend.Setting {
	rows := make([]backend.Setting, 0, len(parameters))
	for _, p := range parameters {
		if p.hidden {
			continue
		}
		v := s.value(p)
		row := backend.Setting{
			Name: p.name, Value: v.text, Shown: p.format(v.text), Unit: p.unit,
			Category: p.category(), Description: p.description,
			Context: contextNames[p.access], Type: string(p.kind), Source: string(v.source),
			EnumValues: p.options, Boot: p.boot, Reset: entry{reset: s.entries[p].reset}.effective(p).text,
		}
		if p.kind == kindInteger || p.kind == kindReal {
			row.Min, row.Max = p.number(p.min), p.number(p.max)
		}
		rows = append(rows, row)
	}
	return rows
}

func (p *parameter) category() string {
	switch {
	case strings.HasPrefix(p.name, "mangrove."):
		return "Mangrove"
	case p.access >= byRestart:
		return "Preset Options"
	case p.apply != nil:
		return "Client Connection Defaults"
	}
	return "Compatibility"
}
