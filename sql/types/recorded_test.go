package types

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"mangrove/sql/pgerr"
)

// A file in testdata has one case a line: an operation, its quoted operands and PostgreSQL's answer,
// separated by tabs. An operation is a name from the table operations, or a type, or a chain of casts
// such as int4>bit(8). A line "set NAME VALUE" changes a setting for the rest of the file.
//
// To add cases, write them without an answer and run the test with -postgres URL.
var postgresURL = flag.String("postgres", "", "record answers from, and compare with, the PostgreSQL 15 at this URL")

type testCase struct {
	operation string
	operands  []string
}

func (c testCase) String() string {
	line := c.operation
	for _, operand := range c.operands {
		line += "\t" + strconv.Quote(operand)
	}
	return line
}

func parseCase(t testing.TB, line string) (c testCase, answer string) {
	line, answer, _ = strings.Cut(line, "\t=> ")
	fields := strings.Split(line, "\t")
	c.operation = fields[0]
	for _, field := range fields[1:] {
		operand, err := strconv.Unquote(field)
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		c.operands = append(c.operands, operand)
	}
	return c, answer
}

func recordedFiles(t testing.TB) []string {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no recorded cases: %v", err)
	}
	return paths
}

func readLines(t testing.TB, path string) []string {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSuffix(string(data), "\n"), "\n")
}

func TestRecordedAnswers(t *testing.T) {
	for _, path := range recordedFiles(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			env, lines, pg := DefaultEnv(), readLines(t, path), connect(t)
			for i, line := range lines {
				if applySetting(t, env, pg, line) {
					continue
				}
				c, want := parseCase(t, line)
				if pg != nil {
					want = pg.answer(t, c)
					lines[i] = c.String() + "\t=> " + want
				}
				if got := answer(t, env, c); got != want {
					t.Errorf("%s:%d: %s\n got %s\nwant %s", path, i+1, c, got, want)
				}
			}
			if pg != nil {
				if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

func applySetting(t testing.TB, env *Env, pg *postgres, line string) bool {
	setting, ok := strings.CutPrefix(line, "set ")
	if !ok {
		return false
	}
	name, value, _ := strings.Cut(setting, " ")
	var err error
	switch name {
	case "TimeZone":
		env.Zone, err = LoadZone(value)
	case "DateStyle":
		env.DateStyle, err = ParseDateStyle(value, env.DateStyle)
	case "IntervalStyle":
		env.IntervalStyle = map[string]IntervalStyle{"postgres": IntervalPostgres, "postgres_verbose": IntervalPostgresVerbose,
			"sql_standard": IntervalSQLStandard, "iso_8601": IntervalISO8601}[value]
	case "extra_float_digits":
		env.ExtraFloatDigits, err = strconv.Atoi(value)
	case "bytea_output":
		env.ByteaEscape = value == "escape"
	}
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	if pg != nil {
		pg.set(t, name, value)
	}
	return true
}

// answer gives the result's text form, binary form and partition hash, or the error.
func answer(t testing.TB, env *Env, c testCase) string {
	typ, v, err := evaluate(t, env, c)
	switch {
	case err != nil:
		e := pgerr.From(err)
		return describeError(string(e.Code), e.Message, e.Detail, e.Hint)
	case v.IsNull():
		return "NULL"
	}
	hash := ""
	if isHashable(typ) {
		hash = strconv.FormatInt(int64(typ.portableHash(v)), 10)
	}
	return describeValue(typ.Text(env, v), typ.AppendBinary(nil, env, v), hash)
}

func isHashable(t *Type) bool {
	return t.HasEquality() && t.family != familyBit && t != Tid && t != Int2Vector && t != OidVector
}

func describeError(code, message, detail, hint string) string {
	return fmt.Sprintf("ERROR %s %q", code, strings.TrimSpace(message+" "+detail+" "+hint))
}

func describeValue(text string, binary []byte, hash string) string {
	return strings.TrimSpace(fmt.Sprintf("%q %x %s", text, binary, hash))
}

func evaluate(t testing.TB, env *Env, c testCase) (*Type, Value, error) {
	if op, ok := operations[c.operation]; ok {
		args := make([]Value, len(op.operands))
		for i, typ := range op.operands {
			var err error
			if args[i], err = typ.Parse(env, c.operands[i]); err != nil {
				return nil, Null, err
			}
		}
		v, err := op.apply(env, args)
		return op.result, v, err
	}
	from, v := Text, NewText(c.operands[0])
	for name := range strings.SplitSeq(c.operation, ">") {
		to, typmod, err := typeNamed(t, name)
		if err != nil {
			return nil, Null, err
		}
		cast, ok := FindCast(from, to, Explicit)
		if !ok {
			return nil, Null, pgerr.New(pgerr.CannotCoerce, "cannot cast type %s to %s", from, to)
		}
		if v, err = cast.Fn.apply(env, v); err != nil {
			return nil, Null, err
		}
		if v, err = to.Coerce(v, typmod, true); err != nil {
			return nil, Null, err
		}
		from = to
	}
	return from, v, nil
}

// typeNamed reads a typname and perhaps its modifiers, as in _numeric(5,2).
func typeNamed(t testing.TB, s string) (*Type, int32, error) {
	fields := strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune("(,)", r) })
	typ := ByName(fields[0])
	if typ == nil {
		t.Fatalf("unknown type %s", s)
	}
	var args []int32
	for _, field := range fields[1:] {
		n, err := strconv.ParseInt(field, 10, 32)
		if err != nil {
			t.Fatal(err)
		}
		args = append(args, int32(n))
	}
	typmod, err := typ.Typmod(args)
	return typ, typmod, err
}
