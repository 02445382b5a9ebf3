package builtin

import (
	"math"

	"mangrove/sql/builtin/libm"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const radiansPerDegree = 0.0174532925199432957692

func init() {
	Define("pi() float8", func(*Context, []value) (value, error) { return types.NewFloat(math.Pi), nil })
	Define("degrees(float8) float8", func(c *Context, a value) (value, error) {
		return double.divide(c, a, types.NewFloat(radiansPerDegree))
	})
	Define("radians(float8) float8", func(c *Context, a value) (value, error) {
		return double.multiply(c, a, types.NewFloat(radiansPerDegree))
	})
	for _, f := range []struct {
		name string
		f    func(float64) float64
	}{
		{"sin", libm.Sin}, {"cos", libm.Cos}, {"tan", libm.Tan},
		{"cot", func(x float64) float64 { return 1 / libm.Tan(x) }},
		{"asin", libm.Asin}, {"acos", libm.Acos}, {"atan", libm.Atan},
		{"sinh", libm.Sinh}, {"cosh", libm.Cosh}, {"tanh", libm.Tanh},
		{"asinh", libm.Asinh}, {"acosh", libm.Acosh}, {"atanh", libm.Atanh},
		{"sind", sinDegrees}, {"cosd", cosDegrees}, {"tand", tanDegrees}, {"cotd", cotDegrees},
		{"asind", asinDegrees}, {"acosd", acosDegrees},
		{"atand", func(x float64) float64 { return toDegrees(libm.Atan(x)) }},
	} {
		Define(f.name+"(float8) float8", withinDomain(f.f))
	}
	Define("atan2(float8, float8) float8", func(_ *Context, y, x value) (value, error) {
		return types.NewFloat(libm.Atan2(y.Float(), x.Float())), nil
	})
	Define("atan2d(float8, float8) float8", func(_ *Context, y, x value) (value, error) {
		return types.NewFloat(toDegrees(libm.Atan2(y.Float(), x.Float()))), nil
	})
}

func withinDomain(f func(float64) float64) Fn1 {
	return func(_ *Context, a value) (value, error) {
		result := f(a.Float())
		if math.IsNaN(result) && !math.IsNaN(a.Float()) {
			return null, pgerr.New(pgerr.NumericValueOutOfRange, "input is out of range")
		}
		return types.NewFloat(result), nil
	}
}

// The functions in degrees scale by the library's own value at a well-known angle, so that 30, 45 and
// 60 degrees come out exact.
var (
	sinOf30     = libm.Sin(radians(30))
	versineOf60 = 1 - libm.Cos(radians(60))
	tanOf45     = quadrantSin(45) / quadrantCos(45)
	asinOfHalf  = libm.Asin(0.5)
	acosOfHalf  = libm.Acos(0.5)
	atanOfOne   = libm.Atan(1)
)

func radians(degrees float64) float64 { return degrees * radiansPerDegree }

func toDegrees(angle float64) float64 { return angle / atanOfOne * 45 }

func quadrantSin(x float64) float64 {
	if x > 30 {
		return quadrantCos(90 - x)
	}
	return libm.Sin(radians(x)) / sinOf30 / 2
}

func quadrantCos(x float64) float64 {
	if x > 60 {
		return libm.Sin(radians(90-x)) / sinOf30 / 2
	}
	return 1 - (1-libm.Cos(radians(x)))/versineOf60/2
}

// sinCos folds an angle into the first quadrant.
func sinCos(x float64) (sin, cos float64) {
	sinSign, cosSign := 1.0, 1.0
	if x = math.Mod(x, 360); x < 0 {
		x, sinSign = -x, -sinSign
	}
	if x > 180 {
		x, sinSign = 360-x, -sinSign
	}
	if x > 90 {
		x, cosSign = 180-x, -cosSign
	}
	return sinSign * quadrantSin(x), cosSign * quadrantCos(x)
}

func sinDegrees(x float64) float64 {
	sin, _ := sinCos(x)
	return sin
}

func cosDegrees(x float64) float64 {
	_, cos := sinCos(x)
	return cos
}

func tanDegrees(x float64) float64 { return degreeRatio(sinCos(x)) }

func cotDegrees(x float64) float64 {
	sin, cos := sinCos(x)
	return degreeRatio(cos, sin)
}

func degreeRatio(a, b float64) float64 {
	if a == 0 {
		return 0 // never a negative zero
	}
	return a / b / tanOf45
}

func asinDegrees(x float64) float64 {
	if size := math.Abs(x); size > 0.5 {
		return math.Copysign(90-float64(libm.Acos(size)/acosOfHalf*60), x)
	}
	return libm.Asin(x) / asinOfHalf * 30
}

func acosDegrees(x float64) float64 {
	if x > 0.5 {
		return libm.Acos(x) / acosOfHalf * 60
	}
	return 90 - asinDegrees(x)
}
