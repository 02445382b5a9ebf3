package bind

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The parser bounds one statement's text. These bound what views and domains expand it to.
const (
	maxDepth    = 4 * parser.MaxNesting
	maxSlots    = 1 << 18
	maxRepeated = 1 << 22
	maxViews    = 5000
)

// nowhere is the location of what has no place in the text.
const nowhere int32 = -1

// binder holds the state of one statement.
type binder struct {
	source
	env *types.Env
	// user is the session's role, which a view does not change.
	user schema.OID

	slots   []plan.SlotInfo
	origins []slotOrigin
	// locations holds the place of column references, untyped literals and parameters.
	locations map[plan.Expr]int32
	operators map[operatorKey]*builtin.Call
	sublinks  map[plan.Node]*pg.SubLink
	// sublinkNames holds what a select list calls each subquery that has been bound.
	sublinkNames  map[*pg.SubLink]string
	depth         int
	expandedViews int
	repeated      int
	// openCTEs are being bound, and cteHeight is the greatest height that the innermost has read.
	openCTEs, cteHeight int
	interrupt           func() error

	parameters
	literals

	accesses []*access
	writes   string
	modifies bool
	// private says that the result serves one session only, so that a literal which depends on the
	// session's settings can be read at once.
	private bool
	// spellings, if not nil, is filled in: see Expr.Spellings.
	spellings map[int32]string
}

// source is the part of the state that depends on whose text is being bound.
type source struct {
	resolver schema.Resolver
	// role is the one whose privileges count.
	role  schema.OID
	level *level
	// stored says that the text comes from a descriptor, so its locations mean nothing to the client.
	stored bool
	views  []*schema.Table
}

// slotOrigin says which query level sets a slot, and at which stage.
type slotOrigin struct {
	level *level
	stage stage
}

type stage uint8

const (
	inputStage stage = iota
	aggregateStage
	windowStage
	setStage
	otherStage
)

func newBinder(resolver schema.Resolver, env *types.Env) *binder {
	if env == nil {
		env = types.DefaultEnv()
	}
	return &binder{
		source:    source{resolver: resolver, role: resolver.User, level: &level{}},
		env:       env,
		user:      resolver.User,
		locations: map[plan.Expr]int32{},
		operators: map[operatorKey]*builtin.Call{},
		sublinks:  map[plan.Node]*pg.SubLink{},

		sublinkNames: map[*pg.SubLink]string{},
	}
}

// failure is what unwinds the binder.
type failure struct{ err *pgerr.Error }

// fail ends binding with an error, which it places at location unless it has a position.
func fail(err error, location int32) {
	located := *pgerr.From(err)
	panic(failure{located.At(location)})
}

func failf(code pgerr.Code, location int32, format string, args ...any) {
	fail(pgerr.New(code, format, args...), location)
}

func check(err error, location int32) {
	if err != nil {
		fail(err, location)
	}
}

// attempt runs f and returns the error that it failed with.
func (b *binder) attempt(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case failure:
			if b.stored {
				r.err.Position = 0
			}
			err = r.err
		default:
			panic(r)
		}
	}()
	f()
	return nil
}

// descend counts a level of recursion, which the caller ends with ascend.
func (b *binder) descend() {
	b.poll()
	if b.depth++; b.depth > maxDepth {
		failf(pgerr.StatementTooComplex, nowhere, "statement is nested too deeply")
	}
}

func (b *binder) poll() {
	if b.interrupt != nil {
		check(b.interrupt(), nowhere)
	}
}

func (b *binder) ascend() { b.depth-- }

// repeat counts another use of an expression that is already part of the statement.
func (b *binder) repeat(e plan.Expr) {
	plan.Walk(e, func(plan.Expr) bool {
		if b.repeated++; b.repeated > maxRepeated {
			failf(pgerr.StatementTooComplex, nowhere, "statement is too complex")
		}
		return true
	})
}

// inStored runs f on text from a descriptor, which sees nothing of the statement around it.
func (b *binder) inStored(f func()) {
	saved := b.source
	b.resolver, b.level, b.stored = b.resolver.ForStored(), &level{}, true
	f()
	b.source = saved
}

// newColumn makes a slot of the current level.
func (b *binder) newColumn(t plan.Typed, table, name string, s stage) *plan.Column {
	if len(b.slots) >= maxSlots {
		failf(pgerr.StatementTooComplex, nowhere, "statement has too many columns in all")
	}
	b.slots = append(b.slots, plan.SlotInfo{Type: t.T, Table: table, Name: name})
	b.origins = append(b.origins, slotOrigin{b.level, s})
	return &plan.Column{Typed: t, Slot: plan.Slot(len(b.slots) - 1)}
}

// newLocal makes a slot that an expression sets for its own operands.
func (b *binder) newLocal(t plan.Typed) *plan.Column {
	column := b.newColumn(t, "", "", otherStage)
	b.origins[column.Slot].level = nil
	return column
}

func (b *binder) located(e plan.Expr, location int32) plan.Expr {
	b.locations[e] = location
	return e
}

func (b *binder) locationOf(e plan.Expr) int32 {
	if location, ok := b.locations[e]; ok {
		return location
	}
	return nowhere
}

func typeOf(e plan.Expr) plan.Typed { return plan.Typed{T: e.Type(), Mod: e.Typmod()} }

func constant(t *types.Type, v types.Value) *plan.Const {
	return &plan.Const{Typed: plan.Of(t), Value: v}
}

func null(t plan.Typed) *plan.Const { return &plan.Const{Typed: t} }

// onlyIf yields e where cond is true, and otherwise NULL without evaluating e.
func onlyIf(cond, e plan.Expr) plan.Expr {
	t := typeOf(e)
	return &plan.Case{Typed: t, Slot: plan.NoSlot, Whens: []plan.When{{Cond: cond, Then: e}}, Else: null(t)}
}

func oneRow() *plan.Values { return &plan.Values{List: [][]plan.Expr{nil}} }

func filtered(input plan.Node, cond plan.Expr) plan.Node {
	if cond == nil {
		return input
	}
	return &plan.Filter{Input: input, Cond: cond}
}

func projected(input plan.Node, columns []plan.Assignment) plan.Node {
	if len(columns) == 0 {
		return input
	}
	return &plan.Project{Input: input, Columns: columns}
}

func names(list []*pg.Node) []string {
	result := make([]string, len(list))
	for i, n := range list {
		result[i] = n.GetString_().GetSval()
	}
	return result
}

// qualified splits a name into its schema, which may be empty, and its last part.
func (b *binder) qualified(list []*pg.Node, location int32) (qualifier, name string) {
	parts := names(list)
	switch len(parts) {
	case 1:
		return "", parts[0]
	case 2:
		return parts[0], parts[1]
	case 3:
		check(b.resolver.CheckDatabase(parts[0], parts[1], parts[2]), location)
		return parts[1], parts[2]
	}
	failf(pgerr.SyntaxError, location, "improper qualified name (too many dotted names): %s", strings.Join(parts, "."))
	return "", ""
}
