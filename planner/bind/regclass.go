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
	parts, err := types.ParseName(text)
	check(err, location)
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
