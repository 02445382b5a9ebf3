package layers

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"testing"
)

// layers runs from the top down. A package belongs to the longest entry that is a prefix of its
// path, and may import its own layer and those below. Harnesses drive whole nodes, so they come first.
var layers = [][]string{
	{"clients", "internal/testcluster", "internal/sqltest", "internal/sim", "internal/chaos"},
	{"cmd"},
	{"bench"},
	{"internal/node"},
	{"internal/cluster"},
	{"pgwire"},
	{"executor"},
	{"planner"},
	{"transfer"},
	{"txncoord"},
	{"logstream"},
	{"kv"},
	{"sql"},
	{"internal"},
}

func depth(pkg string) (int, bool) {
	found, longest := 0, 0
	for i, layer := range layers {
		for _, root := range layer {
			if strings.HasPrefix(pkg+"/", root+"/") && len(root) > longest {
				found, longest = i, len(root)
			}
		}
	}
	return found, longest > 0
}

func allowed(from, to string) bool {
	upper, _ := depth(from)
	lower, _ := depth(to)
	// The benchmarks must run unchanged on PostgreSQL, so they see nothing of the server.
	if layers[upper][0] == "bench" {
		return upper == lower || lower == len(layers)-1
	}
	return upper <= lower
}

func TestRule(t *testing.T) {
	for _, c := range []struct {
		from, to string
		want     bool
	}{
		{"executor/ddl", "sql/schema", true},
		{"executor/ddl", "executor", true},
		{"kv", "internal/codec", true},
		{"kv", "txncoord", false},
		{"kv", "internal/node", false},
		{"internal/rpc", "kv", false},
		{"bench/tpcc", "bench", true},
		{"bench/tpcc", "sql/types", false},
	} {
		if got := allowed(c.from, c.to); got != c.want {
			t.Errorf("%s importing %s: allowed = %v, want %v", c.from, c.to, got, c.want)
		}
	}
}

// Test files are exempt: a package's tests may start a whole node.
func TestImportsPointDown(t *testing.T) {
	module, checked := os.DirFS("../.."), 0
	err := fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if base := entry.Name(); entry.IsDir() && (base == ".git" || base == "testdata" || base == "node_modules") {
			return fs.SkipDir
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		pkg := path.Dir(name)
		if _, ok := depth(pkg); !ok {
			t.Errorf("%s is in no layer", name)
			return nil
		}
		source, err := fs.ReadFile(module, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			full, _ := strconv.Unquote(spec.Path.Value)
			if imported, ok := strings.CutPrefix(full, "mangrove/"); ok {
				checked++
				if !allowed(pkg, imported) {
					t.Errorf("%s may not import %s", name, imported)
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if checked == 0 {
		t.Fatal("found no imports to check")
	}
}
