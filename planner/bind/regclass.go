package bind

import (
	"strings"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// relationConstant reads a regclass literal. The catalog fixes its value, so that nextval('s') looks
// nothing up when it runs.
func (b *binder) relationConstant(c *plan.Const) plan.Expr {
	text, location := c.Value.Text(), b.locationOf(c)
	if text == "-" || text != "" && strings.Trim(text, "0123456789") == "" {
		value, err := types.RegClass.Parse(b.env, text)
		check(err, location)
		return constant(types.RegClass, value)
	}
	parts, ok := splitName(text)
	if !ok {
		failf(pgerr.InvalidName, location, "invalid name syntax")
	}
	if len(parts) > 3 {
		failf(pgerr.SyntaxError, location, "improper relation name (too many dotted names): %s", strings.Join(parts, "."))
	}
	parts = append(make([]string, 3-len(parts)), parts...)
	check(b.resolver.CheckDatabase(parts[0], parts[1], parts[2]), location)
	if parts[1] != "" {
		_, err := b.resolver.Namespace(parts[1])
		check(err, location)
	}
	oid, err := b.resolver.RelationOID(parts[1], parts[2])
	if oid == 0 && err == nil {
		_, err = b.resolver.Table(parts[1], parts[2])
	}
	check(err, location)
	return constant(types.RegClass, types.NewOID(oid))
}

// splitName reads dotted identifiers, which may be quoted.
func splitName(text string) (parts []string, ok bool) {
	const space = " \t\n\r\f"
	for {
		var part string
		if text = strings.TrimLeft(text, space); strings.HasPrefix(text, `"`) {
			if part, text, ok = cutQuoted(text[1:]); !ok {
				return nil, false
			}
		} else {
			end := strings.IndexAny(text+".", "."+space)
			part, text = strings.Map(lowerASCII, text[:end]), text[end:]
			if part == "" {
				return nil, false
			}
		}
		parts = append(parts, strings.ToValidUTF8(part[:min(len(part), types.MaxNameLen)], ""))
		if text = strings.TrimLeft(text, space); text == "" {
			return parts, true
		}
		if text, ok = strings.CutPrefix(text, "."); !ok {
			return nil, false
		}
	}
}

func cutQuoted(text string) (content, rest string, ok bool) {
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			if !strings.HasPrefix(text[i+1:], `"`) {
				return strings.ReplaceAll(text[:i], `""`, `"`), text[i+1:], true
			}
			i++
		}
	}
	return "", "", false
}

func lowerASCII(r rune) rune {
	if r >= 'A' && r <= 'Z' {
		return r + 'a' - 'A'
	}
	return r
}
