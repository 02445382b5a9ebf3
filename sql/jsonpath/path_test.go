package jsonpath

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"mangrove/sql/pgerr"
)

func TestPrintedPathsReadBackTheSame(t *testing.T) {
	parts := []string{
		"$", "$", "$", "@", "$x", "1", "0.50", `"a\n"`, "null", ".a", ".*", ".**", "{1 to last}", "[*]", "[last]", ".abs()", "(", ")",
		"($ == 1)", "($ + 1)", "(exists($))", "(-1)", " ? (@ > 1)", "+", "-", "*", "==", "&&", "||", "!", " is unknown",
		` like_regex "a" flag "i"`, ` starts with "a"`, `\u`, `"`,
	}
	random, valid := rand.New(rand.NewPCG(1, 2)), 0
	for range 100_000 {
		var text string
		for range 1 + random.IntN(6) {
			text += parts[random.IntN(len(parts))]
		}
		path, err := Parse(text)
		if err != nil {
			continue
		}
		valid++
		if again, err := Parse(path.String()); err != nil || !reflect.DeepEqual(path, again) {
			t.Fatalf("%s prints as %s, which reads back as %v (%v)", text, path, again, err)
		}
	}
	if valid < 1000 {
		t.Errorf("only %d paths were valid", valid)
	}
}

func TestDepthIsBounded(t *testing.T) {
	for _, text := range []string{
		strings.Repeat("(", 100_000), strings.Repeat("-", 100_000), strings.Repeat("$[", 100_000),
		strings.Repeat("1+", 100_000), "$" + strings.Repeat(".a", 100_000),
	} {
		if _, err := Parse(text); !pgerr.Is(err, pgerr.StatementTooComplex) {
			t.Errorf("%.10s: got %v", text, err)
		}
	}
}
