package builtin

import (
	"math"
	"unsafe"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("percentile_disc(float8, anyelement) anyelement ordered nulls", percentiles(pickDiscrete))
	Define("percentile_disc(float8[], anyelement) anyarray ordered nulls", percentiles(pickDiscrete))
	defineFor("float8 interval", "percentile_cont(float8, T) T ordered nulls", percentiles(pickContinuous))
	defineFor("float8 interval", "percentile_cont(float8[], T) T[] ordered nulls", percentiles(pickContinuous))
	Define("mode(anyelement) anyelement ordered", func(call *Call) State { return &mode{t: call.Result} })

	Define("rank(variadic any) int8 ordered nulls", hypothetically(func(s *hypothetical) value {
		return types.NewInt(s.before + 1)
	}))
	Define("dense_rank(variadic any) int8 ordered nulls", hypothetically(func(s *hypothetical) value {
		return types.NewInt(s.groupsBefore + 1)
	}))
	Define("percent_rank(variadic any) float8 ordered nulls", hypothetically(func(s *hypothetical) value {
		return types.NewFloat(float64(s.before) / float64(max(s.count, 1)))
	}))
	Define("cume_dist(variadic any) float8 ordered nulls", hypothetically(func(s *hypothetical) value {
		return types.NewFloat(float64(s.before+s.peers+1) / float64(s.count+1))
	}))
}

// picker finds a percentile of count sorted values, of which there is at least one.
type picker func(sorted map[int]value, count int, fraction float64) (value, error)

func discretePosition(count int, fraction float64) int {
	return max(int(math.Ceil(fraction*float64(count)))-1, 0)
}

func continuousPosition(count int, fraction float64) (int, float64) {
	whole, part := math.Modf(fraction * float64(count-1))
	return int(whole), part
}

func pickDiscrete(sorted map[int]value, count int, fraction float64) (value, error) {
	return sorted[discretePosition(count, fraction)], nil
}

func pickContinuous(sorted map[int]value, count int, fraction float64) (value, error) {
	whole, part := continuousPosition(count, fraction)
	low := sorted[whole]
	if part == 0 {
		return low, nil
	}
	high := sorted[whole+1]
	if low.Kind() == types.KindFloat {
		return types.NewFloat(low.Float() + float64(part*(high.Float()-low.Float()))), nil
	}
	step, err := high.Interval().Sub(low.Interval())
	if err == nil {
		step, err = step.Mul(part)
	}
	if err != nil {
		return null, err
	}
	return intervalResult(step.Add(low.Interval()))
}

type percentile struct {
	pick      picker
	fractions value // one, or an array
	// sorted has the values at the positions that a picker may ask for.
	sorted             map[int]value
	count, seen, bytes int
}

func percentiles(pick picker) func() State {
	return func() State { return &percentile{pick: pick} }
}

func (s *percentile) Expect(rows int) { s.count = rows }

func (s *percentile) Add(_ *Context, args []value) error {
	if s.sorted == nil {
		s.choosePositions(args[0].Clone())
	}
	if v := args[1]; !v.IsNull() {
		if _, wanted := s.sorted[s.seen]; wanted {
			s.sorted[s.seen], s.bytes = v.Clone(), s.bytes+v.Size()
		}
		s.seen++
	}
	return nil
}

func (s *percentile) choosePositions(fractions value) {
	s.fractions, s.sorted = fractions, map[int]value{}
	each := []value{fractions}
	if fractions.Kind() == types.KindArray {
		each = fractions.Array().Elems
	}
	for _, fraction := range each {
		low, _ := continuousPosition(s.count, fraction.Float())
		s.sorted[low], s.sorted[low+1], s.sorted[discretePosition(s.count, fraction.Float())] = null, null, null
	}
}

func (s *percentile) Result(*Context) (value, error) {
	if s.fractions.Kind() != types.KindArray {
		return s.at(s.fractions)
	}
	if s.count == 0 {
		return null, nil
	}
	return mapArray(s.fractions.Array(), s.at)
}

func (s *percentile) at(fraction value) (value, error) {
	if f := fraction.Float(); math.IsNaN(f) || f < 0 || f > 1 {
		return null, pgerr.New(pgerr.NumericValueOutOfRange, "percentile value %g is not between 0 and 1", f)
	}
	if fraction.IsNull() || s.count == 0 {
		return null, nil
	}
	return s.pick(s.sorted, s.count, fraction.Float())
}

func (s *percentile) Size() int { return int(unsafe.Sizeof(*s)) + s.bytes }

// mode keeps the first of the longest runs.
type mode struct {
	t              *types.Type
	best, current  value
	bestRun, inRun int64
}

func (s *mode) Add(_ *Context, args []value) error {
	if s.inRun == 0 || !s.t.Equal(s.current, args[0]) {
		s.current, s.inRun = args[0].Clone(), 0
	}
	if s.inRun++; s.inRun > s.bestRun {
		s.best, s.bestRun = s.current, s.inRun
	}
	return nil
}

func (s *mode) Result(*Context) (value, error) { return s.best, nil }
func (s *mode) Size() int                      { return int(unsafe.Sizeof(*s)) + s.best.Size() + s.current.Size() }

// hypothetical counts the rows on each side of one that is not there.
type hypothetical struct {
	call                               *Call
	finish                             func(*hypothetical) value
	count, before, peers, groupsBefore int64
	previous                           []value
}

func hypothetically(finish func(*hypothetical) value) func(*Call) (Impl, error) {
	return func(call *Call) (Impl, error) {
		keys := len(call.WithinGroup)
		if keys > 0 && len(call.Args) != 2*keys {
			return Impl{}, pgerr.New(pgerr.UndefinedFunction, "function %s does not exist", call.signature()).
				WithHint("To use the hypothetical-set aggregate %s, the number of hypothetical direct arguments "+
					"(here %d) must match the number of ordering columns (here %d).", call.Name, len(call.Args)-keys, keys)
		}
		for i := range keys {
			common, err := CommonType("WITHIN GROUP", []*types.Type{call.Args[keys+i], call.Args[i]})
			if err != nil {
				return Impl{}, err
			}
			call.Args[i], call.Args[keys+i] = common, common
		}
		return Impl{NewState: func() State { return &hypothetical{call: call, finish: finish} }}, nil
	}
}

func (s *hypothetical) compare(a, b []value) int {
	for i, order := range s.call.WithinGroup {
		switch {
		case a[i].IsNull() && b[i].IsNull():
		case a[i].IsNull() || b[i].IsNull():
			if a[i].IsNull() == order.NullsFirst {
				return -1
			}
			return 1
		default:
			if result := s.call.Args[i].Compare(a[i], b[i]); result != 0 && order.Descending {
				return -result
			} else if result != 0 {
				return result
			}
		}
	}
	return 0
}

func (s *hypothetical) Add(_ *Context, args []value) error {
	imagined, row := args[:len(args)/2], args[len(args)/2:]
	s.count++
	switch order := s.compare(row, imagined); {
	case order == 0:
		s.peers++
	case order < 0:
		s.before++
		if s.previous == nil || s.compare(row, s.previous) != 0 {
			s.groupsBefore++
			s.previous = s.previous[:0]
			for _, v := range row {
				s.previous = append(s.previous, v.Clone())
			}
		}
	}
	return nil
}

func (s *hypothetical) Result(*Context) (value, error) { return s.finish(s), nil }
func (s *hypothetical) Size() int                      { return int(unsafe.Sizeof(*s)) }
