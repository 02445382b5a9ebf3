package builtin

import (
	"math"
	"unsafe"

	"mangrove/sql/types"
)

// spread says which measure of dispersion an aggregate gives.
type spread struct {
	sample bool // divides by n-1
	root   bool // a standard deviation
}

func init() {
	for _, d := range []struct {
		names string
		spread
	}{
		{"var_pop", spread{}}, {"var_samp|variance", spread{sample: true}},
		{"stddev_pop", spread{root: true}}, {"stddev_samp|stddev", spread{sample: true, root: true}},
	} {
		defineFor("int2 int4 int8 numeric", d.names+"(T) numeric", func() State { return &exactMoments{spread: d.spread} })
		defineFor("float4 float8", d.names+"(T) float8", func() State { return &moments{finish: d.ofFloats} })
	}
	regression := func(name string, finish func(m *moments) (float64, bool)) {
		Define(name+"(float8, float8) float8", func() State { return &moments{finish: finish} })
	}
	regression("covar_pop", func(m *moments) (float64, bool) { return m.xy / m.n, true })
	regression("covar_samp", func(m *moments) (float64, bool) { return m.xy / (m.n - 1), m.n > 1 })
	regression("corr", func(m *moments) (float64, bool) { return m.xy / math.Sqrt(m.xx*m.yy), m.xx != 0 && m.yy != 0 })
	regression("regr_avgx", func(m *moments) (float64, bool) { return m.x / m.n, true })
	regression("regr_avgy", func(m *moments) (float64, bool) { return m.y / m.n, true })
	regression("regr_sxx", func(m *moments) (float64, bool) { return m.xx, true })
	regression("regr_syy", func(m *moments) (float64, bool) { return m.yy, true })
	regression("regr_sxy", func(m *moments) (float64, bool) { return m.xy, true })
	regression("regr_slope", func(m *moments) (float64, bool) { return m.xy / m.xx, m.xx != 0 })
	regression("regr_intercept", func(m *moments) (float64, bool) { return (m.y - m.x*m.xy/m.xx) / m.n, m.xx != 0 })
	regression("regr_r2", func(m *moments) (float64, bool) {
		if m.yy == 0 {
			return 1, m.xx != 0
		}
		return m.xy * m.xy / (m.xx * m.yy), m.xx != 0
	})
}

func (d spread) ofFloats(m *moments) (float64, bool) {
	divisor := m.n
	if d.sample {
		divisor--
	}
	if d.root {
		return math.Sqrt(m.xx / divisor), divisor > 0
	}
	return m.xx / divisor, divisor > 0
}

// moments holds sums, and sums of products of deviations from the mean. Youngs and Cramer's update
// keeps them accurate where sums of squares would cancel.
type moments struct {
	finish              func(*moments) (float64, bool)
	n, x, y, xx, yy, xy float64
}

// Add takes x alone, or y and x.
func (m *moments) Add(_ *Context, args []value) error {
	y, x := args[0].Float(), args[len(args)-1].Float()
	wasFinite := isFinite(m.x) && isFinite(m.y) && isFinite(x) && isFinite(y)
	m.n, m.x, m.y = m.n+1, m.x+x, m.y+y
	dx, dy := float64(x*m.n)-m.x, float64(y*m.n)-m.y
	// For the first row the deviations are zero, or NaN if the input is not finite.
	scale := 1 / (m.n * max(m.n-1, 1))
	if len(args) == 1 {
		m.xx += dx * dx / (m.n * max(m.n-1, 1))
	} else {
		m.xx, m.yy, m.xy = m.xx+float64(dx*dx*scale), m.yy+float64(dy*dy*scale), m.xy+float64(dx*dy*scale)
	}
	if wasFinite && (isInf(m.x) || isInf(m.y) || isInf(m.xx) || isInf(m.yy) || isInf(m.xy)) {
		return floatOverflow()
	}
	return nil
}

func (m *moments) Result(*Context) (value, error) {
	if result, ok := m.finish(m); ok && m.n > 0 {
		return types.NewFloat(result), nil
	}
	return null, nil
}

func (m *moments) Size() int { return int(unsafe.Sizeof(*m)) }

func (m *moments) AppendPartial(buf []byte) []byte {
	for _, f := range [...]float64{m.n, m.x, m.y, m.xx, m.yy, m.xy} {
		buf = appendValues(buf, types.NewFloat(f))
	}
	return buf
}

func (m *moments) MergePartial(_ *Context, data []byte) error {
	var parts [6]value
	if err := decodeValues(data, parts[:]); err != nil {
		return err
	}
	n, x, y := parts[0].Float(), parts[1].Float(), parts[2].Float()
	m.xx, m.yy, m.xy = m.xx+parts[3].Float(), m.yy+parts[4].Float(), m.xy+parts[5].Float()
	if n > 0 && m.n > 0 {
		dx, dy, pairs := m.x/m.n-x/n, m.y/m.n-y/n, m.n*n
		m.xx += pairs * dx * dx / (m.n + n)
		m.yy += pairs * dy * dy / (m.n + n)
		m.xy += pairs * dx * dy / (m.n + n)
	}
	m.n, m.x, m.y = m.n+n, m.x+x, m.y+y
	return nil
}

// exactMoments gives the dispersion of integers or numerics.
type exactMoments struct {
	spread
	count        int64
	sum, squares decimal
}

func (s *exactMoments) Add(_ *Context, args []value) error {
	x := args[0].Numeric()
	if args[0].Kind() == types.KindInt {
		x = types.DecimalFromInt(args[0].Int())
	}
	var m arithmetic
	s.count, s.sum, s.squares = s.count+1, m.add(s.sum, x), m.add(s.squares, m.mul(x, x))
	return m.err
}

func (s *exactMoments) Result(*Context) (value, error) {
	divisor := s.count
	if s.sample {
		divisor--
	}
	if divisor <= 0 {
		return null, nil
	}
	if !s.sum.IsFinite() {
		return types.NewNumeric(types.DecimalNaN), nil
	}
	var m arithmetic
	n := types.DecimalFromInt(s.count)
	numerator := m.sub(m.mul(n, s.squares), m.mul(s.sum, s.sum))
	if numerator.Sign() <= 0 {
		return numericResult(decimal{}, m.err)
	}
	result := m.keep(numerator.Div(m.mul(n, types.DecimalFromInt(divisor))))
	if s.root {
		result = m.keep(result.SqrtScale(result.Scale()))
	}
	return numericResult(result, m.err)
}

func (s *exactMoments) Size() int {
	return int(unsafe.Sizeof(*s)) + 2*types.NewNumeric(s.squares).Size()
}

func (s *exactMoments) AppendPartial(buf []byte) []byte {
	return appendValues(buf, types.NewInt(s.count), types.NewNumeric(s.sum), types.NewNumeric(s.squares))
}

func (s *exactMoments) MergePartial(_ *Context, data []byte) error {
	var parts [3]value
	m := arithmetic{decodeValues(data, parts[:])}
	s.count, s.sum, s.squares = s.count+parts[0].Int(), m.add(s.sum, parts[1].Numeric()), m.add(s.squares, parts[2].Numeric())
	return m.err
}
