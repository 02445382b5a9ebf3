package pattern

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"mangrove/sql/pgerr"
)

func stringOf(parts ...string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(parts), 0, 8), func(s []string) string { return strings.Join(s, "") })
}

func TestLikeAgreesWithSimilarTo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, like := stringOf("a", "é", "%", "\n").Draw(t, "text"), stringOf("a", "é", "%", "_", `\%`).Draw(t, "like")
		got, err := Like(text, like, false, nil)
		if err != nil {
			t.Fatal(err)
		}
		source, _ := SimilarToRegexp(like, `\`)
		re, err := Compile(source, Flags{})
		if err != nil {
			t.Fatal(err)
		}
		if want, _ := re.Match(text, nil); got != want {
			t.Fatalf("LIKE gives %v, and %s gives %v", got, source, want)
		}
	})
}

func TestBothEnginesFindTheSameTexts(t *testing.T) {
	sources := stringOf("a", "é", ".", "*", "+", "?", "{1,2}", "|", "(", ")", "^", "$", `\w`, `\S`, `[\W]`, "[^a]", "[[:alpha:]-]", "[", `\`)
	rapid.Check(t, func(t *rapid.T) {
		text, source := stringOf("a", "É", "-", " ", "\n").Draw(t, "text"), sources.Draw(t, "source")
		linear, err := compile(source, IgnoreCase)
		if err != nil {
			if !pgerr.Is(err, pgerr.InvalidRegularExpression) {
				t.Fatal(err)
			}
			return
		}
		backtracking, err := compile("(?=)"+source, IgnoreCase)
		if err != nil || backtracking.backtracker == nil {
			t.Fatalf("no backtracking engine: %v", err)
		}
		a, _ := linear.Scan(text, 0, nil).Next()
		b, _ := backtracking.Scan(text, 0, nil).Next()
		if (a == nil) != (b == nil) || a != nil && a[0] != b[0] {
			t.Fatalf("matches %v and %v", a, b)
		}
	})
}

func TestHugeExpressionsAreRefused(t *testing.T) {
	for _, source := range []string{strings.Repeat("(", 100_000), strings.Repeat("(a?)", 5000), "((a{255}){255}){255}"} {
		if _, err := Compile(source, Flags{}); err == nil || !strings.Contains(err.Error(), "too complex") {
			t.Errorf("%.20s: got %v", source, err)
		}
	}
}
