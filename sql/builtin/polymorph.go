package builtin

import (
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// CommonType is the type of a UNION column, a CASE, an ARRAY and the like, which construct names in the
// error. Literals alone make text. The caller still has to find an implicit cast from each input.
func CommonType(construct string, inputs []*types.Type) (*types.Type, error) {
	if len(inputs) > 0 && inputs[0] != types.Unknown &&
		!slices.ContainsFunc(inputs, func(t *types.Type) bool { return !t.Is(inputs[0]) }) {
		return inputs[0], nil
	}
	common := types.Unknown
	for _, input := range inputs {
		switch t := input.Base(); {
		case t == types.Unknown || t.Is(common):
		case common == types.Unknown:
			common = t
		case t.Category != common.Category:
			return nil, pgerr.New(pgerr.DatatypeMismatch, "%s types %s and %s cannot be matched", construct, common, t)
		case !common.Preferred && coercible(common, t) && !coercible(t, common):
			common = t
		}
	}
	if common == types.Unknown {
		return types.Text, nil
	}
	return common, nil
}

// polymorphs is what the arguments of a call say about its polymorphic types. A field is nil when
// they say nothing.
type polymorphs struct {
	elem, array *types.Type // anyelement and anyarray
	compatible  *types.Type // anycompatible
}

func matchPolymorphs(wants, args []*types.Type) (p polymorphs, ok bool) {
	var compatibles []*types.Type
	for i, want := range wants {
		arg := args[i]
		if arg == types.Unknown {
			continue
		}
		switch want {
		case types.AnyElement, types.AnyNonArray, types.AnyEnum:
			ok = agree(&p.elem, arg)
		case types.AnyArray:
			ok = arg.Base().IsArray() && agree(&p.array, arg.Base()) && agree(&p.elem, arg.Base().Elem)
		case types.AnyCompatible, types.AnyCompatibleNonArray:
			compatibles, ok = append(compatibles, arg), true
		case types.AnyCompatibleArray:
			compatibles, ok = append(compatibles, arg.Base().Elem), arg.Base().IsArray()
		default:
			continue
		}
		if !ok {
			return p, false
		}
	}
	if compatibles != nil {
		common, err := CommonType("argument", compatibles)
		if err != nil || slices.ContainsFunc(compatibles, func(t *types.Type) bool { return !coercible(t, common) }) {
			return p, false
		}
		p.compatible = common
	}
	return p, !slices.ContainsFunc(wants, p.violates)
}

func agree(slot **types.Type, t *types.Type) bool {
	if *slot == nil {
		*slot = t
	}
	return t.Is(*slot)
}

func (p polymorphs) violates(want *types.Type) bool {
	switch want {
	case types.AnyEnum:
		return p.elem == nil || p.elem.Class != types.ClassEnum
	case types.AnyNonArray:
		return p.elem != nil && p.elem.Base().IsArray()
	case types.AnyCompatibleNonArray:
		return p.compatible != nil && p.compatible.Base().IsArray()
	}
	return false
}

// settle turns a declared type into an actual one.
func (p polymorphs) settle(declared *types.Type) (*types.Type, error) {
	if !declared.IsPolymorphic() {
		return declared, nil
	}
	elem := p.elem
	switch declared {
	case types.AnyCompatible, types.AnyCompatibleNonArray, types.AnyCompatibleArray:
		if elem = p.compatible; elem == nil {
			elem = types.Text
		}
	case types.AnyArray:
		if p.array != nil {
			return p.array, nil
		}
	}
	switch {
	case elem == nil:
		return nil, pgerr.New(pgerr.DatatypeMismatch, "could not determine polymorphic type because input has type unknown")
	case declared != types.AnyArray && declared != types.AnyCompatibleArray:
		return elem, nil
	case elem.Array == nil:
		return nil, pgerr.New(pgerr.UndefinedObject, "could not find array type for data type %s", elem)
	}
	return elem.Array, nil
}
