package builtin

import (
	"strings"
	"unicode"

	"mangrove/sql/types"
)

type value = types.Value

// null is SQL's NULL, and what goes with an error.
var null value

// void is the only value of its type.
var void = types.NewText("")

// Code is the forms in which Define takes a function's code. Those that take a Call are given the
// resolved types once, when the call is bound.
type Code interface {
	Fn1 | Fn2 | Fn |
		func(*Call) Fn1 | func(*Call) Fn2 | func(*Call) Fn | func(*Call) (Impl, error) |
		func(*Context, []types.Value) (Iterator, error) |
		func(*Context, Window) (types.Value, error) |
		func() State | func(*Call) State
}

// Define registers an entry from its signature. Call it only from an init function.
//
//	substr|substring(text, int4) text
//	||(text, text) text
//	concat(variadic any) text stable nulls
//	make_interval(years int4 = 0, months int4 = 0) interval
//	json_each(from_json json) setof (key text, value json)
//
// Names joined by | are synonyms, and a name of symbols is an operator. The words that may follow the
// result are stable, volatile, nulls (AcceptsNull), session (NeedsSession), aggregate and ordered.
func Define[C Code](signature string, code C) {
	names, rest, _ := strings.Cut(signature, "(")
	args, result, _ := strings.Cut(rest, ") ")
	var f Func
	f.setCode(code)
	f.parseArgs(args)
	f.parseResult(result)
	if !unicode.IsLetter(rune(names[0])) && names[0] != '_' {
		f.Name, f.Operator = names, true
		Register(f)
		return
	}
	for f.Name = range strings.SplitSeq(names, "|") {
		if schema, name, ok := strings.Cut(f.Name, "."); ok {
			f.Schema, f.Name = schema, name
		}
		Register(f)
	}
}

func (f *Func) setCode(code any) {
	switch code := code.(type) {
	case Fn1:
		f.Fn1 = code
	case Fn2:
		f.Fn2 = code
	case Fn:
		f.Fn = code
	case func(*Call) Fn1:
		f.Bind = func(call *Call) (Impl, error) { return Impl{Fn1: code(call)}, nil }
	case func(*Call) Fn2:
		f.Bind = func(call *Call) (Impl, error) { return Impl{Fn2: code(call)}, nil }
	case func(*Call) Fn:
		f.Bind = func(call *Call) (Impl, error) { return Impl{Fn: code(call)}, nil }
	case func(*Call) (Impl, error):
		f.Bind = code
	case func(*Context, []value) (Iterator, error):
		f.Rows = code
	case func(*Context, Window) (value, error):
		f.Kind, f.Window, f.AcceptsNull = WindowOnly, code, true
	case func() State:
		f.Kind, f.NewState = Aggregate, code
	case func(*Call) State:
		f.Kind = Aggregate
		f.Bind = func(call *Call) (Impl, error) {
			return Impl{NewState: func() State { return code(call) }}, nil
		}
	}
}

func (f *Func) parseArgs(list string) {
	if list == "" {
		return
	}
	for arg := range strings.SplitSeq(list, ", ") {
		arg, f.Variadic = strings.CutPrefix(arg, "variadic ")
		arg, preset, hasDefault := strings.Cut(arg, " = ")
		if hasDefault {
			f.Defaults = append(f.Defaults, preset)
		}
		if name, typeName, ok := strings.Cut(arg, " "); ok {
			f.ArgNames, arg = append(f.ArgNames, name), typeName
		}
		f.Args = append(f.Args, typeNamed(arg))
	}
}

func (f *Func) parseResult(result string) {
	result, isSet := strings.CutPrefix(result, "setof ")
	if isSet {
		f.Kind = SetReturning
	}
	var options string
	if strings.HasPrefix(result, "(") {
		result, options, _ = strings.Cut(result[1:], ")")
		for column := range strings.SplitSeq(result, ", ") {
			name, typeName, _ := strings.Cut(column, " ")
			f.Columns = append(f.Columns, Column{name, typeNamed(typeName)})
		}
		if f.Result = types.Record; len(f.Columns) == 1 {
			f.Result = f.Columns[0].Type
		}
	} else {
		result, options, _ = strings.Cut(result, " ")
		f.Result = typeNamed(result)
	}
	for option := range strings.FieldsSeq(options) {
		f.setOption(option)
	}
}

func (f *Func) setOption(option string) {
	switch option {
	case "stable":
		f.Volatility = Stable
	case "volatile":
		f.Volatility = Volatile
	case "nulls":
		f.AcceptsNull = true
	case "session":
		f.NeedsSession = true
	case "aggregate":
		f.Kind = Aggregate
	case "ordered":
		f.Kind, f.DirectArgs = OrderedSet, len(f.Args)-1
		if f.Variadic {
			f.DirectArgs = -1
		}
	default:
		panic("builtin: unknown option " + option)
	}
}

func typeNamed(name string) *types.Type {
	elem, isArray := strings.CutSuffix(name, "[]")
	t := types.ByName(elem)
	if t == nil {
		panic("builtin: unknown type " + name)
	}
	if isArray {
		return t.Array
	}
	return t
}

// defineFor defines a signature once for each of the types, which stand in for T.
func defineFor[C Code](typeNames, signature string, code C) {
	for name := range strings.FieldsSeq(typeNames) {
		Define(strings.ReplaceAll(signature, "T", name), code)
	}
}
