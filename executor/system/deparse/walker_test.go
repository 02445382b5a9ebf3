package deparse

import (
	"strings"
	"testing"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func TestStoredTextIsTheFallback(t *testing.T) {
	p := Printer{Catalog: schema.NewCatalog(), Path: []schema.OID{schema.CatalogNamespace}, Env: types.DefaultEnv()}
	nested := func(depth int) string {
		return strings.Repeat("(", depth) + "true" + strings.Repeat(" BETWEEN false AND true)", depth)
	}
	if got, want := p.Expr(nested(1), nil, nil), "((true >= false) AND (true <= true))"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for name, sql := range map[string]string{"exponential": nested(100), "no form": "(ROW(1, 2)).f1"} {
		if got := p.Expr(sql, nil, nil); got != sql {
			t.Errorf("%s: got %.100s", name, got)
		}
	}
}
