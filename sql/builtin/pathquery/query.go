package pathquery

import (
	"errors"

	"mangrove/sql/jsonpath"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Query is a path with what it runs on.
type Query struct {
	Path      *jsonpath.Path
	Target    types.Document
	Variables types.Document // an object; without one every variable is null
	Env       *types.Env
	// UseZone allows comparing dates and times that have a zone with those that have none.
	UseZone bool
	// Poll is called now and then. Its error ends the query.
	Poll func() error
}

// Mismatch is an error in the data's structure or arithmetic. A predicate turns it into unknown, and
// a silent function swallows it.
type Mismatch struct{ Cause error }

func (m Mismatch) Error() string { return m.Cause.Error() }

func (m Mismatch) Unwrap() error { return m.Cause }

// IsMismatch reports whether err is a Mismatch.
func IsMismatch(err error) bool { return errors.As(err, new(Mismatch)) }

func mismatch(code pgerr.Code, format string, args ...any) error {
	return Mismatch{pgerr.New(code, format, args...)}
}

const (
	// maxItems bounds a sequence, which a short path can make grow exponentially.
	maxItems = 1 << 22
	// maxDepth bounds the steps in progress, since each one calls the next.
	maxDepth = 10_000
)

// item is a JSON value, or a date or time that prints as the string in its Document.
type item struct {
	types.Document
	timeType *types.Type
	time     types.Value
}

// scope is what the position of a node in the path gives it.
type scope struct {
	current item
	last    int
	// lenient ignores parts that are missing. It holds in lax mode, and after .**.
	lenient bool
	depth   int
}

// sink takes one item of a sequence.
type sink func(item) error

type evaluator struct {
	*Query
	lax     bool
	visits  int
	objects int64 // those that keyvalue has numbered
}

func (q *Query) start() (*evaluator, scope) {
	return &evaluator{Query: q, lax: !q.Path.Strict}, scope{lenient: !q.Path.Strict}
}

// Items returns what the path finds. With an error it returns what was found before it.
func (q *Query) Items() ([]types.Document, error) {
	e, s := q.start()
	items, err := e.collect(q.Path.Root, s, false)
	documents := make([]types.Document, len(items))
	for i, found := range items {
		documents[i] = found.Document
	}
	return documents, err
}

// Exists reports whether the path finds anything.
func (q *Query) Exists() (bool, error) {
	e, s := q.start()
	return e.exists(q.Path.Root, s)
}

// Match returns the one boolean or null that the path gives.
func (q *Query) Match() (types.Document, error) {
	items, err := q.Items()
	if len(items) == 1 && (items[0].Kind() == types.JSONBool || items[0].Kind() == types.JSONNull) {
		return items[0], err
	}
	if err == nil {
		err = mismatch(pgerr.SingletonSQLJSONItemRequired, "single boolean result is expected")
	}
	return types.NullDocument, err
}

var errFound = errors.New("found an item")

// exists goes on to the end in strict mode, where a later error still counts.
func (e *evaluator) exists(n *jsonpath.Node, s scope) (found bool, err error) {
	err = e.walk(n, s, func(item) error {
		if found = true; e.lax {
			return errFound
		}
		return nil
	})
	if errors.Is(err, errFound) {
		err = nil
	}
	return found, err
}

// collect gathers a sequence. With unwrap, lax mode replaces arrays by their items.
func (e *evaluator) collect(n *jsonpath.Node, s scope, unwrap bool) (items []item, err error) {
	keep := func(found item) error {
		if items = append(items, found); len(items) > maxItems {
			return pgerr.New(pgerr.ProgramLimitExceeded, "jsonpath yields more than %d items", maxItems)
		}
		return nil
	}
	err = e.walk(n, s, func(found item) error {
		if unwrap && e.lax && found.Kind() == types.JSONArray {
			return each(found.Items(), keep)
		}
		return keep(found)
	})
	return items, err
}

func each(documents []types.Document, emit sink) error {
	for _, d := range documents {
		if err := emit(item{Document: d}); err != nil {
			return err
		}
	}
	return nil
}

func (e *evaluator) poll() error {
	if e.visits++; e.visits&1023 != 0 {
		return nil
	}
	return e.Poll()
}

// walk sends each result of a node through its steps and on to emit.
func (e *evaluator) walk(n *jsonpath.Node, s scope, emit sink) error {
	s.depth++
	next := func(found item) error { return e.follow(n.Steps, found, s, emit) }
	switch n.Kind {
	case jsonpath.Document:
		return next(item{Document: e.Target})
	case jsonpath.Current:
		return next(s.current)
	case jsonpath.Last:
		return next(number(types.DecimalFromInt(int64(s.last))))
	case jsonpath.String:
		return next(item{Document: types.StringDocument(n.Text)})
	case jsonpath.Variable:
		if e.Variables == "" {
			return next(item{Document: types.NullDocument})
		}
		if d, ok := e.Variables.Get(n.Text); ok {
			return next(item{Document: d})
		}
		return pgerr.New(pgerr.UndefinedObject, "could not find jsonpath variable \"%s\"", n.Text)
	case jsonpath.Literal:
		d, err := types.ParseDocument(n.Text)
		if err != nil {
			return err
		}
		return next(item{Document: d})
	case jsonpath.Sign:
		return e.sign(n, s, next)
	case jsonpath.Arithmetic:
		return e.arithmetic(n, s, next)
	}
	switch outcome, err := e.test(n, s); {
	case err != nil:
		return err
	case outcome == unknown:
		return next(item{Document: types.NullDocument})
	default:
		return next(item{Document: types.BoolDocument(outcome == yes)})
	}
}

func number(d types.Decimal) item { return item{Document: types.NumberDocument(d)} }

func (e *evaluator) sign(n *jsonpath.Node, s scope, emit sink) error {
	operands, err := e.collect(n.Left, s, true)
	for i := 0; i < len(operands) && err == nil; i++ {
		switch operand := operands[i]; {
		case operand.Kind() != types.JSONNumber:
			err = mismatch(pgerr.SQLJSONNumberNotFound, "operand of unary jsonpath operator %s is not a numeric value", n.Text)
		case n.Text == "-":
			err = emit(number(operand.Number().Neg()))
		default:
			err = emit(operand)
		}
	}
	return err
}

var operators = map[string]func(a, b types.Decimal) (types.Decimal, error){
	"+": types.Decimal.Add, "-": types.Decimal.Sub, "*": types.Decimal.Mul, "/": types.Decimal.Div, "%": types.Decimal.Mod,
}

func isOneNumber(items []item) bool { return len(items) == 1 && items[0].Kind() == types.JSONNumber }

func (e *evaluator) arithmetic(n *jsonpath.Node, s scope, emit sink) error {
	left, err := e.collect(n.Left, s, true)
	if err != nil {
		return err
	}
	right, err := e.collect(n.Right, s, true)
	switch {
	case err != nil:
		return err
	case !isOneNumber(left):
		return mismatch(pgerr.SingletonSQLJSONItemRequired, "left operand of jsonpath operator %s is not a single numeric value", n.Text)
	case !isOneNumber(right):
		return mismatch(pgerr.SingletonSQLJSONItemRequired, "right operand of jsonpath operator %s is not a single numeric value", n.Text)
	}
	result, err := operators[n.Text](left[0].Number(), right[0].Number())
	if err != nil {
		return Mismatch{err}
	}
	return emit(number(result))
}
