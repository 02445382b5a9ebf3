package template

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

const romanWidth = 15

// FormatDecimal is to_char for a numeric or an integer.
func FormatDecimal(template string, d types.Decimal) (string, error) {
	l, err := parseLayout(template)
	switch {
	case err != nil:
		return "", err
	case l.roman:
		if d.IsNaN() {
			return "", pgerr.New(pgerr.FeatureNotSupported, "cannot convert NaN to integer")
		}
		return l.formatRoman(d.Round(0).Float64())
	case l.exponent && !d.IsFinite():
		return l.hashedExponent(), nil
	case l.exponent:
		return scientific(d, l.fraction), nil
	case l.shifted > 0:
		power := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(l.shifted)), nil)
		if d, err = d.Mul(types.DecimalFromBig(power, 0)); err != nil {
			return "", err
		}
	}
	return l.format(d.Round(l.fraction).String())
}

// FormatFloat is to_char for a float that is good for so many significant digits.
func FormatFloat(template string, f float64, significant int) (string, error) {
	l, err := parseLayout(template)
	switch finite := !math.IsNaN(f) && !math.IsInf(f, 0); {
	case err != nil:
		return "", err
	case l.roman:
		return l.formatRoman(math.RoundToEven(f))
	case l.exponent && !finite:
		return l.hashedExponent(), nil
	case l.exponent:
		return fmt.Sprintf("% .*e", l.fraction, f), nil
	}
	f *= math.Pow10(l.shifted)
	l.fraction = max(min(l.fraction, significant-len(fixedPoint(math.Abs(f), 0))), 0)
	return l.format(fixedPoint(f, l.fraction))
}

func fixedPoint(f float64, fraction int) string {
	if math.IsInf(f, 0) {
		return types.DecimalFromFloat(f).String()
	}
	return strconv.FormatFloat(f, 'f', fraction, 64)
}

func (l *numberLayout) hashedExponent() string {
	return " " + strings.Repeat("#", l.whole) + "." + strings.Repeat("#", l.fraction+4)
}

func scientific(d types.Decimal, fraction int) string {
	digits, exponent := d.Abs().Coefficient().String(), 0
	if d.Sign() != 0 {
		exponent = len(digits) - 1 - d.Scale()
	}
	text := types.DecimalFromBig(d.Coefficient(), len(digits)-1).Round(fraction).String()
	if d.Sign() >= 0 {
		text = " " + text
	}
	return fmt.Sprintf("%se%+03d", text, exponent)
}

func (l *numberLayout) formatRoman(n float64) (string, error) {
	numeral := strings.Repeat("#", romanWidth)
	if n >= 1 && n <= 3999 {
		numeral = roman(int(n))
	}
	if !l.fill {
		numeral = fmt.Sprintf("%*s", romanWidth, numeral)
	}
	var out strings.Builder
	for _, t := range l.tokens {
		switch t.keyword {
		case "":
			out.WriteString(t.text)
		case "RN":
			out.WriteString(inCaseOf(t.text, numeral))
		}
	}
	return out.String(), nil
}

// numberWriter lays the characters of a number into the slots of a template.
type numberWriter struct {
	*numberLayout
	out      strings.Builder
	number   string // without its sign
	negative bool
	unused   int // slots before the number starts
	slot     int
	// With FM, lastShown is the position in number after which zeros are dropped. Otherwise it is -1.
	lastShown        int
	signDue, started bool
}

func (l *numberLayout) format(number string) (string, error) {
	w := &numberWriter{numberLayout: l, lastShown: -1}
	l.whole += l.shifted
	w.number, w.negative = strings.CutPrefix(number, "-")
	integer, _, _ := strings.Cut(w.number, ".")
	if w.unused = l.whole - len(integer); w.unused < 0 {
		w.number, w.unused = strings.Repeat("#", l.whole)+"."+strings.Repeat("#", l.fraction), 0
	}
	if l.fill && l.point && strings.Contains(w.number, ".") {
		w.lastShown = max(len(strings.TrimRight(w.number, "0"))-1, min(l.zerosUntil-w.unused, len(w.number)-1))
	}
	if l.fill && !w.negative {
		l.brackets = false
	}
	w.signDue = !l.minus && (l.plus || l.sign || w.negative || !l.fill)
	for _, t := range l.tokens {
		switch {
		case !t.isSlot():
			if err := w.mark(t); err != nil {
				return "", err
			}
		case w.slot-w.unused >= len(w.number) && (w.lastShown < 0 || t.keyword == "0"):
			return w.out.String(), nil // PostgreSQL's output ends where the number runs out
		default:
			w.fillSlot(t)
		}
	}
	return w.out.String(), nil
}

func (w *numberWriter) blank() {
	if !w.fill {
		w.out.WriteByte(' ')
	}
}

func (w *numberWriter) writeIf(condition bool, text string) {
	if condition {
		w.out.WriteString(text)
	} else {
		w.blank()
	}
}

func (w *numberWriter) writeSign() {
	if w.negative {
		w.out.WriteByte('-')
	} else {
		w.out.WriteByte('+')
	}
}

func (w *numberWriter) mark(t token) error {
	switch t.keyword {
	case "":
		w.out.WriteString(t.text)
	case ",", "G":
		w.writeIf(w.started, ",")
	case "L":
		w.out.WriteByte(' ')
	case "MI":
		w.writeIf(w.negative, "-")
	case "PL":
		w.writeIf(!w.negative, "+")
	case "SG":
		w.writeSign()
	case "TH":
		if w.negative || w.point || !isDigit(w.number[0]) && w.number != "NaN" && w.number != "Infinity" {
			break
		}
		if !isDigit(w.number[0]) {
			return pgerr.New(pgerr.InvalidTextRepresentation, "\"%s\" is not a number", w.number)
		}
		w.out.WriteString(inCaseOf(t.text, ordinalSuffix(w.number)))
	}
	return nil
}

func (w *numberWriter) fillSlot(t token) {
	position := w.slot - w.unused
	zeroFilled := w.zerosFrom >= 0 && w.zerosFrom <= w.slot
	// The zero of 0.5 is left out, unless the template asks for it or nothing else would be shown.
	bareZero := position == 0 && w.zerosFrom < 0 && w.number[0] == '0' && w.fraction > 0 &&
		(w.lastShown < 0 || w.number[w.lastShown] != '.')
	if w.signDue && (position >= 0 || zeroFilled) && !bareZero {
		w.openSign()
	}
	w.started = false
	switch {
	case position < 0 && zeroFilled:
		w.out.WriteByte('0')
		w.started = true
	case position < 0 || bareZero:
		w.blank()
	case w.lastShown < 0 || position <= w.lastShown || t.keyword == "0":
		w.out.WriteByte(w.number[position])
		w.started = w.number[position] != '.'
	}
	slots := w.whole + w.fraction
	if w.point {
		slots++
	}
	if w.slot++; w.slot == slots && w.brackets {
		w.writeIf(w.negative, ">")
	} else if w.slot == slots && w.signAfter {
		w.writeSign()
	}
}

func (w *numberWriter) openSign() {
	switch w.signDue = false; {
	case w.signAfter:
	case w.sign:
		w.writeSign()
	case w.brackets:
		w.writeIf(w.negative, "<")
	default:
		w.writeIf(w.negative, "-")
	}
}
