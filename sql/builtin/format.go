package builtin

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("concat(variadic any) text stable nulls", concatenation(0))
	Define("concat_ws(text, variadic any) text stable nulls", concatenation(1))
	Define("format(text) text stable nulls", format)
	Define("format(text, variadic any) text stable nulls", format)
}

// concatenation joins the arguments from first on. Any before that is the separator.
func concatenation(first int) func(*Call) Fn {
	return func(call *Call) Fn {
		typeOf := call.argTypes()
		return func(c *Context, args []value) (value, error) {
			if first > 0 && args[0].IsNull() {
				return null, nil
			}
			var text []byte
			separator := ""
			for i := first; i < len(args); i++ {
				if args[i].IsNull() {
					continue
				}
				text = typeOf(i).AppendText(append(text, separator...), c.Env, args[i])
				if err := checkSize(int64(len(text))); err != nil {
					return null, err
				}
				if first > 0 {
					separator = args[0].Text()
				}
			}
			return types.NewBytes(text), nil
		}
	}
}

// formatter runs one call of format.
type formatter struct {
	env    *types.Env
	typeOf func(int) *types.Type
	args   []value
	last   int // the argument most recently used
	rest   string
	out    []byte
}

func format(call *Call) Fn {
	typeOf := call.argTypes()
	return func(c *Context, args []value) (value, error) {
		if args[0].IsNull() {
			return null, nil
		}
		f := formatter{env: c.Env, typeOf: typeOf, args: args, rest: args[0].Text()}
		for {
			literal, rest, found := strings.Cut(f.rest, "%")
			if f.out, f.rest = append(f.out, literal...), rest; !found {
				return types.NewBytes(f.out), nil
			}
			if f.take("%") {
				f.out = append(f.out, '%')
			} else if err := f.specifier(); err != nil {
				return null, err
			}
		}
	}
}

func (f *formatter) take(prefix string) (ok bool) {
	f.rest, ok = strings.CutPrefix(f.rest, prefix)
	return ok
}

func numberTooLarge() error { return pgerr.New(pgerr.NumericValueOutOfRange, "number is out of range") }

// number reads digits, or gives zero when there are none.
func (f *formatter) number() (int, error) {
	after := strings.TrimLeft(f.rest, "0123456789")
	n, err := strconv.ParseInt("0"+f.rest[:len(f.rest)-len(after)], 10, 32)
	if f.rest = after; err != nil {
		return 0, numberTooLarge()
	}
	return int(n), nil
}

// position reads n$, or gives zero and reads nothing.
func (f *formatter) position() (int, error) {
	start := f.rest
	n, err := f.number()
	switch {
	case err != nil:
		return 0, err
	case len(f.rest) == len(start) || !f.take("$"):
		f.rest = start
		return 0, nil
	case n == 0:
		return 0, invalidParameter("format specifies argument 0, but arguments are numbered from 1")
	}
	return n, nil
}

// argument gives the text of an argument; position zero is the next one.
func (f *formatter) argument(position int) (value, error) {
	if f.last++; position > 0 {
		f.last = position
	}
	switch {
	case f.last >= len(f.args):
		return null, invalidParameter("too few arguments for format()")
	case f.args[f.last].IsNull():
		return null, nil
	}
	return types.NewText(f.typeOf(f.last).Text(f.env, f.args[f.last])), nil
}

func (f *formatter) width() (int, error) {
	if !f.take("*") {
		return f.number()
	}
	position, err := f.position()
	if err != nil {
		return 0, err
	}
	if f.rest != "" && isDigit(f.rest[0]) {
		return 0, invalidParameter(`width argument position must be ended by "$"`)
	}
	width, err := f.argument(position)
	if err == nil && !width.IsNull() {
		width, err = types.Int4.Parse(f.env, width.Text())
	}
	if err == nil && width.Int() == math.MinInt32 {
		err = numberTooLarge()
	}
	return int(width.Int()), err
}

func (f *formatter) specifier() error {
	position, err := f.position()
	if err != nil {
		return err
	}
	alignLeft := false
	for f.take("-") {
		alignLeft = true
	}
	width, err := f.width()
	if err != nil {
		return err
	}
	text, err := f.convert(position)
	if err != nil {
		return err
	}
	spaces := max(max(width, -width)-utf8.RuneCountInString(text), 0)
	if err := checkSize(int64(len(f.out) + len(text) + spaces)); err != nil {
		return err
	}
	if alignLeft || width < 0 {
		f.out = append(append(f.out, text...), strings.Repeat(" ", spaces)...)
	} else {
		f.out = append(append(f.out, strings.Repeat(" ", spaces)...), text...)
	}
	return nil
}

func (f *formatter) convert(position int) (string, error) {
	const hint = `For a single "%%" use "%%%%".`
	kind, size := utf8.DecodeRuneInString(f.rest)
	if f.rest = f.rest[size:]; size == 0 {
		return "", invalidParameter("unterminated format() type specifier").WithHint(hint)
	}
	if !strings.ContainsRune("sIL", kind) {
		return "", invalidParameter("unrecognized format() type specifier \"%c\"", kind).WithHint(hint)
	}
	switch arg, err := f.argument(position); {
	case err != nil || kind == 's':
		return arg.Text(), err
	case kind == 'I' && arg.IsNull():
		return "", pgerr.New(pgerr.NullValueNotAllowed, "null values cannot be formatted as an SQL identifier")
	case kind == 'I':
		return QuoteIdent(arg.Text()), nil
	case arg.IsNull():
		return "NULL", nil
	default:
		return QuoteLiteral(arg.Text()), nil
	}
}
