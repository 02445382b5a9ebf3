package builtin

import (
	"slices"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// MaxArgs is the most arguments that a call can have.
const MaxArgs = 100

// candidate is a function laid over the arguments as they were written.
type candidate struct {
	f     *Func
	wants []*types.Type // the declared type of each written argument
	slots []int         // the parameter of each written argument, when some are named
}

// Resolve chooses among the overloads of a function.
func Resolve(r Request) (*Call, error) {
	if len(r.Args) > MaxArgs {
		return nil, pgerr.New(pgerr.TooManyArguments, "cannot pass more than %d arguments to a function", MaxArgs)
	}
	overloads := Lookup(r.Schema, r.Name)
	var candidates []candidate
	for _, f := range overloads {
		if c, ok := layOver(f, &r); ok {
			candidates = append(candidates, c)
		}
	}
	chosen := exactMatch(candidates, r.Args)
	if chosen == nil {
		chosen = bestMatches(candidates, r.Args)
	}
	switch {
	case len(chosen) == 1:
		return bind(chosen[0], r)
	case len(chosen) > 1:
		return nil, pgerr.New(pgerr.AmbiguousFunction, "function %s is not unique", r.signature()).
			WithHint("Could not choose a best candidate function. You might need to add explicit type casts.")
	case len(overloads) == 0 && (r.Schema == "" || r.Schema == catalogSchema) && isUnsupported(r.Name):
		return nil, pgerr.Unsupported("function %s", r.Name)
	}
	return nil, pgerr.New(pgerr.UndefinedFunction, "function %s does not exist", r.signature()).
		WithHint("No function matches the given name and argument types. You might need to add explicit type casts.")
}

func (r *Request) signature() string {
	args := make([]string, len(r.Args))
	for i, t := range r.Args {
		args[i] = t.String()
		if named := i - (len(r.Args) - len(r.Names)); named >= 0 {
			args[i] = r.Names[named] + " => " + args[i]
		}
	}
	name := r.Name
	if r.Schema != "" {
		name = r.Schema + "." + name
	}
	return name + "(" + strings.Join(args, ", ") + ")"
}

// layOver reports whether f can take the request's number and names of arguments.
func layOver(f *Func, r *Request) (candidate, bool) {
	written, declared := len(r.Args), len(f.Args)
	switch {
	case f.Variadic && r.Variadic:
		if written != declared {
			return candidate{}, false
		}
		wants := slices.Clone(f.Args)
		if elem := wants[written-1]; elem.Array != nil {
			wants[written-1] = elem.Array
		}
		return candidate{f: f, wants: wants}, true
	case len(r.Names) > 0:
		return layOverNamed(f, r)
	case f.Variadic && written > declared:
		return candidate{f: f, wants: slices.Concat(f.Args, slices.Repeat(f.Args[declared-1:], written-declared))}, true
	case written <= declared && written >= declared-len(f.Defaults):
		return candidate{f: f, wants: f.Args[:written]}, true
	}
	return candidate{}, false
}

func layOverNamed(f *Func, r *Request) (candidate, bool) {
	if f.Variadic || len(r.Args) > len(f.Args) {
		return candidate{}, false
	}
	c := candidate{f: f}
	positional := len(r.Args) - len(r.Names)
	for i := range r.Args {
		slot := i
		if i >= positional {
			slot = slices.Index(f.ArgNames, r.Names[i-positional])
		}
		if slot < 0 || slices.Contains(c.slots, slot) {
			return candidate{}, false
		}
		c.slots, c.wants = append(c.slots, slot), append(c.wants, f.Args[slot])
	}
	for required := range len(f.Args) - len(f.Defaults) {
		if !slices.Contains(c.slots, required) {
			return candidate{}, false
		}
	}
	return c, true
}

// ResolveOperator chooses among the operators with a symbol. A prefix operator has no left operand.
func ResolveOperator(symbol string, left, right *types.Type) (*Call, error) {
	args, written := []*types.Type{left, right}, symbol+" "+right.String()
	if left == nil {
		args = args[1:]
	} else {
		written = left.String() + " " + written
	}
	candidates := make([]candidate, 0, len(table.bySymbol[symbol]))
	for _, f := range table.bySymbol[symbol] {
		if len(f.Args) == len(args) {
			candidates = append(candidates, candidate{f: f, wants: f.Args})
		}
	}
	// A literal beside a typed operand is first taken to have that operand's type.
	assumed := args
	if left == types.Unknown {
		assumed = []*types.Type{right.Base(), right.Base()}
	} else if left != nil && right == types.Unknown {
		assumed = []*types.Type{left.Base(), left.Base()}
	}
	chosen := exactMatch(candidates, assumed)
	if chosen == nil {
		chosen = bestMatches(candidates, args)
	}
	switch {
	case len(chosen) == 1:
		return bind(chosen[0], Request{Name: symbol, Args: args})
	case len(chosen) > 1:
		return nil, pgerr.New(pgerr.AmbiguousFunction, "operator is not unique: %s", written).
			WithHint("Could not choose a best candidate operator. You might need to add explicit type casts.")
	case left == nil:
		return nil, pgerr.New(pgerr.UndefinedFunction, "operator does not exist: %s", written).
			WithHint("No operator matches the given name and argument type. You might need to add an explicit type cast.")
	}
	return nil, pgerr.New(pgerr.UndefinedFunction, "operator does not exist: %s", written).
		WithHint("No operator matches the given name and argument types. You might need to add explicit type casts.")
}

// Rebind makes a Call again from its Request, on another node. Operator is its Func.Operator.
func Rebind(r Request, operator bool) (*Call, error) {
	switch {
	case !operator:
		return Resolve(r)
	case len(r.Args) == 1:
		return ResolveOperator(r.Name, nil, r.Args[0])
	}
	return ResolveOperator(r.Name, r.Args[0], r.Args[1])
}
