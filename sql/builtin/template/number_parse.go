package template

import (
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// numberReader gives each token of a template about one character of the input.
type numberReader struct {
	*numberLayout
	input           string
	polarity        byte // a space until a sign is read
	digits          []byte
	count, decimals int
	pastPoint       bool
}

// ParseNumber is to_number.
func ParseNumber(template, text string) (types.Decimal, error) {
	l, err := parseLayout(template)
	switch {
	case err != nil:
		return types.Decimal{}, err
	case l.exponent:
		return types.Decimal{}, pgerr.New(pgerr.FeatureNotSupported, `"EEEE" not supported for input`)
	case l.roman:
		return types.Decimal{}, pgerr.New(pgerr.FeatureNotSupported, `"RN" not supported for input`)
	}
	r := numberReader{numberLayout: l, input: text, polarity: ' '}
	for _, t := range l.tokens {
		if r.input != "" {
			r.read(t)
		}
	}
	d, err := types.ParseDecimal(string(r.polarity) + strings.TrimSuffix(string(r.digits), "."))
	if err != nil {
		return d, err
	}
	if room := l.whole + l.shifted; d.Trunc(0).Sign() != 0 && len(d.Trunc(0).Abs().String()) > room {
		return d, pgerr.New(pgerr.NumericValueOutOfRange, "numeric field overflow").
			WithDetail("A field with precision %d, scale %d must round to an absolute value less than 10^%d.",
				room+r.decimals, r.decimals, room)
	}
	if !l.shift {
		return d, nil
	}
	factor, err := types.DecimalFromInt(10).Pow(types.DecimalFromInt(int64(-l.shifted)))
	if err != nil {
		return d, err
	}
	return d.Mul(factor)
}

func (r *numberReader) read(t token) {
	switch t.keyword {
	case "":
		_, r.input = cutCharacter(r.input)
	case "9", "0", ".", "D":
		r.readSlot()
		_, r.input = cutCharacter(r.input)
	case ",", "G":
		if !r.fill {
			r.input = strings.TrimPrefix(r.input, ",")
		}
	case "L":
		r.skipDecoration()
	case "TH":
		if !r.point {
			r.skipDecoration()
			r.skipDecoration()
		}
	case "MI", "PL", "SG":
		if r.at("-") && t.keyword != "PL" || r.at("+") && t.keyword != "MI" {
			r.polarity, r.input = r.input[0], r.input[1:]
		} else {
			r.skipDecoration()
		}
	}
}

func (r *numberReader) at(characters string) bool {
	return r.input != "" && strings.IndexByte(characters, r.input[0]) >= 0
}

func (r *numberReader) skipDecoration() {
	if !r.at("0123456789.,+-") {
		_, r.input = cutCharacter(r.input)
	}
}

// readSlot stops on the last character that it used.
func (r *numberReader) readSlot() {
	r.input = strings.TrimPrefix(r.input, " ")
	if r.polarity == ' ' && r.count == 0 {
		if r.at("+-") {
			r.polarity, r.input = r.input[0], r.input[1:]
		} else if r.brackets && r.at("<") {
			r.polarity, r.input = '-', r.input[1:]
		}
	}
	taken := true
	switch {
	case r.at("0123456789") && r.pastPoint && r.decimals == r.fraction:
		return
	case r.at("0123456789"):
		if r.digits, r.count = append(r.digits, r.input[0]), r.count+1; r.pastPoint {
			r.decimals++
		}
	case r.point && !r.pastPoint && r.at("."):
		r.digits, r.pastPoint = append(r.digits, '.'), true
	default:
		taken = false
	}
	if r.polarity == ' ' && r.count > 0 {
		r.readTrailingSign(taken)
	}
}

func (r *numberReader) readTrailingSign(afterDigit bool) {
	switch {
	case afterDigit && r.sign && len(r.input) > 1 && (r.input[1] == '-' || r.input[1] == '+'):
		r.polarity, r.input = r.input[1], r.input[1:]
	case !afterDigit && (r.plus || r.minus) && r.at("+-"):
		r.polarity = r.input[0]
	}
}
