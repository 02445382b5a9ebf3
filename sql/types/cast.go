package types

import "mangrove/sql/pgerr"

// CastContext says where a cast may be applied. Each allows the ones before it.
type CastContext uint8

// The contexts.
const (
	Implicit CastContext = iota
	Assignment
	Explicit
)

// CastFunc converts a value that is not NULL.
type CastFunc func(env *Env, v Value) (Value, error)

// Cast is a conversion between two types. The target's modifier is applied after it, by Coerce.
type Cast struct {
	From, To *Type
	Context  CastContext
	Fn       CastFunc // nil when the value stays as it is
	Binary   bool     // PostgreSQL calls it binary-coercible
	Stable   bool     // the result depends on the Env
}

// CanCast reports whether FindCast finds a cast.
func CanCast(from, to *Type, context CastContext) bool {
	_, ok := FindCast(from, to, context)
	return ok
}

// FindCast returns the conversion that the context allows, if there is one. A cast to a domain
// applies the domain's modifier, but not its constraints.
func FindCast(from, to *Type, context CastContext) (Cast, bool) {
	if from.Is(to) {
		return Cast{From: from, To: to, Binary: true}, true
	}
	cast, ok := findBaseCast(from.Base(), to.Base(), context)
	if !ok || cast.Context > context {
		return Cast{}, false
	}
	cast.From, cast.To = from, to
	if typmod := to.BaseTypmod(NoTypmod); typmod >= 0 {
		convert := cast.Fn
		cast.Binary = false
		cast.Fn = func(env *Env, v Value) (Value, error) {
			v, err := convert.apply(env, v)
			if err != nil {
				return Null, err
			}
			return to.Coerce(v, typmod, context == Explicit)
		}
	}
	return cast, true
}

func (f CastFunc) apply(env *Env, v Value) (Value, error) {
	if f == nil || v.IsNull() {
		return v, nil
	}
	return f(env, v)
}

func findBaseCast(from, to *Type, context CastContext) (Cast, bool) {
	if cast, ok := castsByTypes[[2]OID{from.OID, to.OID}]; ok {
		return cast, true
	}
	switch {
	case from.Is(to), from.IsRecord() && to.Is(Record):
		return Cast{Binary: true}, true
	case from == Unknown:
		return castThroughText(from, to, Implicit), true
	case from.Is(Record) && to.IsRecord():
		return Cast{Fn: castRecord(to, context), Stable: true}, true
	case from.IsArray() && to.family == familyArray:
		return castArray(from, to, context)
	case to.Category == CategoryString:
		return castThroughText(from, to, Assignment), true
	case from.Category == CategoryString:
		return castThroughText(from, to, Explicit), true
	}
	return Cast{}, false
}

func castThroughText(from, to *Type, context CastContext) Cast {
	cast := Cast{From: from, To: to, Context: context, Stable: from.StableIO() || to.StableIO()}
	if from.family != familyText || to.family != familyText {
		cast.Fn = func(env *Env, v Value) (Value, error) { return to.Parse(env, from.Text(env, v)) }
	}
	return cast
}

func castArray(from, to *Type, context CastContext) (Cast, bool) {
	cast, ok := FindCast(from.Elem, to.Elem, context)
	if convert := cast.Fn; convert != nil {
		cast.Fn = func(env *Env, v Value) (Value, error) {
			return mapArray(v, func(elem Value) (Value, error) { return convert(env, elem) })
		}
	}
	return cast, ok
}

// castRecord finds its fields' casts as it goes, since only a record's value tells its shape.
func castRecord(to *Type, context CastContext) CastFunc {
	return func(env *Env, v Value) (Value, error) {
		refuse := func() *pgerr.Error { return pgerr.New(pgerr.CannotCoerce, "cannot cast type record to %s", to) }
		row := v.Record()
		switch {
		case len(row.Values) < len(to.Fields):
			return Null, refuse().WithDetail("Input has too few columns.")
		case len(row.Values) > len(to.Fields):
			return Null, refuse().WithDetail("Input has too many columns.")
		}
		values := make([]Value, len(row.Values))
		for i, field := range to.Fields {
			cast, ok := FindCast(row.Fields[i].Type, field.Type, context)
			if !ok {
				return Null, refuse().WithDetail("Cannot cast type %s to %s in column %d.", row.Fields[i].Type, field.Type, i+1)
			}
			value, err := cast.Fn.apply(env, row.Values[i])
			if err != nil {
				return Null, err
			}
			if values[i], err = field.Type.Coerce(value, field.Typmod, context == Explicit); err != nil {
				return Null, err
			}
		}
		return NewRecord(to.Fields, values), nil
	}
}
