package bind

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// The bits of WindowDef.FrameOptions. Each bit for a frame's end follows the one for its start.
const (
	frameWritten            = 0x1
	frameRows               = 0x4
	frameGroups             = 0x8
	frameUnboundedPreceding = 0x20
	frameUnboundedFollowing = 0x80
	framePreceding          = 0x800
	frameFollowing          = 0x2000
	frameExcludeCurrentRow  = 0x8000
	frameExcludeGroup       = 0x10000
	frameExcludeTies        = 0x20000
)

// windowing gathers a level's window functions.
type windowing struct {
	named   map[string]*windowSpec
	windows []*window
}

type windowSpec struct {
	partition []plan.Expr
	order     []plan.OrderBy
	frame     plan.Frame
	hasFrame  bool
}

// window holds the calls that share a partitioning and an order.
type window struct {
	partition []plan.Expr
	order     []plan.OrderBy
	calls     []plan.WindowCall
}

func (b *binder) windowFunction(f *pg.FuncCall, call *plan.Call) plan.Expr {
	l := b.level
	if inner := b.firstAt(l, windowStage, call.Args...); inner != nil {
		failf(pgerr.WindowingError, b.locationOf(inner), "window function calls cannot be nested")
	}
	if inner := b.firstAt(l, setStage, call.Args...); inner != nil {
		fail(pgerr.New(pgerr.FeatureNotSupported, "window function calls cannot contain set-returning function calls").
			WithHint(lateralHint), b.locationOf(inner))
	}
	if !l.clause.windows {
		failf(pgerr.WindowingError, f.Location, "window functions are not allowed in %s", l.clause.name)
	}
	var spec *windowSpec
	if f.Over.Name != "" {
		spec = b.namedWindow(f.Over.Name, f.Over.Location)
	} else {
		spec = b.windowSpec(f.Over)
	}
	added := plan.WindowCall{Fn: call.Fn, Args: call.Args, Filter: b.aggregateFilter(f), Frame: spec.frame}
	w := b.windowFor(spec)
	for i := range w.calls {
		if other := &w.calls[i]; b.sameWindowCall(&added, other) && !inspect.Volatile(call) {
			return b.located(&plan.Column{Typed: call.Typed, Slot: other.Slot}, f.Location)
		}
	}
	result := b.newColumn(call.Typed, "", call.Fn.Name, windowStage)
	added.Slot = result.Slot
	w.calls = append(w.calls, added)
	return b.located(result, f.Location)
}

func (b *binder) sameWindowCall(x, y *plan.WindowCall) bool {
	sameBound := func(x, y plan.FrameBound) bool { return x.Kind == y.Kind && b.equal(x.Offset, y.Offset) }
	return inspect.SameCall(x.Fn, y.Fn) && x.Frame.Unit == y.Frame.Unit && x.Frame.Exclude == y.Frame.Exclude &&
		b.equalLists(x.Args, y.Args) && b.equal(x.Filter, y.Filter) &&
		sameBound(x.Frame.Start, y.Frame.Start) && sameBound(x.Frame.End, y.Frame.End)
}

func (b *binder) windowFor(spec *windowSpec) *window {
	l := b.level
	for _, w := range l.windows {
		if b.equalLists(w.partition, spec.partition) && b.sameOrder(w.order, spec.order) {
			return w
		}
	}
	w := &window{partition: slices.Clone(spec.partition), order: slices.Clone(spec.order)}
	l.windows = append(l.windows, w)
	return w
}

// defineWindows binds a WINDOW clause.
func (b *binder) defineWindows(definitions []*pg.Node) {
	l := b.level
	l.named = map[string]*windowSpec{}
	for _, n := range definitions {
		def := n.GetWindowDef()
		if l.named[def.Name] != nil {
			failf(pgerr.WindowingError, def.Location, "window \"%s\" is already defined", def.Name)
		}
		l.named[def.Name] = b.windowSpec(def)
	}
}

func (b *binder) namedWindow(name string, location int32) *windowSpec {
	spec := b.level.named[name]
	if spec == nil {
		failf(pgerr.UndefinedObject, location, "window \"%s\" does not exist", name)
	}
	return spec
}

func (b *binder) windowSpec(def *pg.WindowDef) *windowSpec {
	spec := &windowSpec{hasFrame: def.FrameOptions&frameWritten != 0}
	if def.Refname != "" {
		base := b.namedWindow(def.Refname, def.Location)
		switch {
		case len(def.PartitionClause) > 0:
			failf(pgerr.WindowingError, def.Location, "cannot override PARTITION BY clause of window \"%s\"", def.Refname)
		case len(def.OrderClause) > 0 && len(base.order) > 0:
			failf(pgerr.WindowingError, def.Location, "cannot override ORDER BY clause of window \"%s\"", def.Refname)
		case base.hasFrame:
			failf(pgerr.WindowingError, def.Location, "cannot copy window \"%s\" because it has a frame clause", def.Refname)
		}
		spec.partition, spec.order = base.partition, base.order
	}
	b.in(clause{name: "window definitions", aggregates: true}, func() {
		for _, n := range def.PartitionClause {
			e := b.typed(b.expr(n))
			requireEquality(e, start(n))
			spec.partition = append(spec.partition, e)
		}
		for _, n := range def.OrderClause {
			spec.order = append(spec.order, b.ordering(b.typed(b.expr(n.GetSortBy().Node)), n.GetSortBy()))
		}
	})
	b.frame(def, spec)
	return spec
}

func (b *binder) frame(def *pg.WindowDef, spec *windowSpec) {
	frame, options := &spec.frame, def.FrameOptions
	switch {
	case options&frameRows != 0:
		frame.Unit = plan.RowsFrame
	case options&frameGroups != 0 && len(spec.order) == 0:
		failf(pgerr.WindowingError, def.Location, "GROUPS mode requires an ORDER BY clause")
	case options&frameGroups != 0:
		frame.Unit = plan.GroupsFrame
	case (def.StartOffset != nil || def.EndOffset != nil) && len(spec.order) != 1:
		failf(pgerr.WindowingError, def.Location, "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column")
	}
	switch {
	case options&frameExcludeCurrentRow != 0:
		frame.Exclude = plan.ExcludeCurrentRow
	case options&frameExcludeGroup != 0:
		frame.Exclude = plan.ExcludeGroup
	case options&frameExcludeTies != 0:
		frame.Exclude = plan.ExcludeTies
	}
	frame.Start, frame.End = b.frameBound(spec, options, def.StartOffset), b.frameBound(spec, options>>1, def.EndOffset)
}

func (b *binder) frameBound(spec *windowSpec, options int32, offset *pg.Node) plan.FrameBound {
	bound := plan.FrameBound{Kind: plan.CurrentRow}
	switch {
	case options&frameUnboundedPreceding != 0:
		bound.Kind = plan.UnboundedPreceding
	case options&frameUnboundedFollowing != 0:
		bound.Kind = plan.UnboundedFollowing
	case options&framePreceding != 0:
		bound.Kind = plan.Preceding
	case options&frameFollowing != 0:
		bound.Kind = plan.Following
	}
	if offset == nil {
		return bound
	}
	unit := [...]string{"RANGE", "ROWS", "GROUPS"}[spec.frame.Unit]
	b.in(clause{name: "window " + unit}, func() {
		if spec.frame.Unit == plan.RangeFrame {
			b.rangeBound(&bound, spec.order[0], offset)
		} else {
			bound.Offset = b.argument(offset, types.Int8, unit)
		}
	})
	b.refuseVariables(bound.Offset, unit)
	return bound
}

func (b *binder) rangeBound(bound *plan.FrameBound, order plan.OrderBy, n *pg.Node) {
	// Integer keys are widened, so that an edge may lie outside their range.
	keyType := order.Expr.Type().Base()
	offsetType, edgeType := types.Interval, keyType
	switch keyType {
	case types.Int2, types.Int4, types.Int8:
		offsetType, edgeType = types.Int8, types.Numeric
	case types.Float4, types.Float8:
		offsetType, edgeType = types.Float8, types.Float8
	case types.Numeric:
		offsetType = types.Numeric
	case types.Date:
		edgeType = types.Timestamp
	case types.Time:
		edgeType = types.Interval
	case types.Timestamp, types.TimestampTZ, types.Interval:
	default:
		failf(pgerr.FeatureNotSupported, start(n), "RANGE with offset PRECEDING/FOLLOWING is not supported for column type %s", keyType)
	}
	offset := b.expr(n)
	if bound.Offset = b.coerce(offset, plan.Of(offsetType), types.Implicit); bound.Offset == nil {
		fail(pgerr.New(pgerr.FeatureNotSupported, "RANGE with offset PRECEDING/FOLLOWING is not supported for column type %s and offset type %s",
			keyType, offset.Type()).WithHint("Cast the offset value to an appropriate type."), start(n))
	}
	direction := "+"
	if (bound.Kind == plan.Preceding) != order.Descending {
		direction = "-"
	}
	bound.Key = b.implicit(order.Expr, edgeType)
	bound.Edge = b.operator(direction, bound.Key, bound.Offset, start(n))
}

// windowExprs returns the address of everything that the level's windows evaluate.
func (w *windowing) windowExprs() (list []*plan.Expr) {
	for _, window := range w.windows {
		list = append(list, addresses(window.partition)...)
		for i := range window.order {
			list = append(list, &window.order[i].Expr)
		}
		plan.Exprs(&plan.Window{Calls: window.calls}, func(e *plan.Expr) { list = append(list, e) })
	}
	return list
}

// applyWindows computes the level's window functions. Longer orders go first, since they may serve
// shorter ones.
func (b *binder) applyWindows(input plan.Node) plan.Node {
	windows := slices.Clone(b.level.windows)
	slices.SortStableFunc(windows, func(x, y *window) int {
		return cmp.Compare(len(y.partition)+len(y.order), len(x.partition)+len(x.order))
	})
	p := projection{binder: b}
	for _, w := range windows {
		node := &plan.Window{Calls: w.calls}
		var keys []plan.SortKey
		for _, e := range w.partition {
			slot := p.column(e).Slot
			node.Partition, keys = append(node.Partition, slot), append(keys, plan.SortKey{Slot: slot})
		}
		node.Order = p.sortKeys(w.order)
		node.Input = sorted(p.over(input), append(keys, node.Order...))
		input = node
	}
	return input
}
