package types

import (
	"slices"
	"testing"
)

func TestSplitIdentifiers(t *testing.T) {
	if got, ok := SplitIdentifiers(` A ,"b,""C""", ""`, ","); !ok || !slices.Equal(got, []string{"a", `b,"C"`, ""}) {
		t.Errorf("got %q, %v", got, ok)
	}
	for _, list := range []string{"a,", ",a", "a b", `"a`, `"a"b`} {
		if got, ok := SplitIdentifiers(list, ","); ok {
			t.Errorf("%s gave %q", list, got)
		}
	}
}
