package mutants

import (
	"encoding/json"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

var (
	plant = flag.Bool("plant", false, "build and test with each fault")
	show  = flag.Bool("show", false, "print how each test fails")
)

const root = "../.."

// apply returns the source with the fault in it.
func (f *fault) apply(t *testing.T) string {
	source, err := os.ReadFile(filepath.Join(root, f.file))
	if err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(string(source), f.old); n != 1 {
		t.Fatalf("fault %s needs exactly one %q in %s, which has %d: bring it up to date", f.name, f.old, f.file, n)
	}
	return strings.Replace(string(source), f.old, f.new, 1)
}

func TestFaultsMatchTheSource(t *testing.T) {
	for _, f := range faults {
		f.apply(t)
	}
}

func TestFaultsAreCaught(t *testing.T) {
	if !*plant {
		t.Skip("make mutants runs this")
	}
	sound := map[string]string{txncoord: build(t, txncoord), sim: build(t, sim)}
	passed := map[string]bool{}
	caught := 0
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			broken := build(t, f.pkg, "-overlay", f.overlay(t))
			for _, test := range f.tests {
				if !passed[test] {
					if output := run(t, sound[f.pkg], f.pkg, test); !strings.Contains(output, "--- PASS: "+test+" ") {
						t.Fatalf("%s does not pass even without the fault:\n%s", test, output)
					}
					passed[test] = true
				}
				output := run(t, broken, f.pkg, test)
				if !strings.Contains(output, "--- FAIL: "+test+" ") {
					t.Fatalf("%s does not catch it:\n%s", test, output)
				}
				if t.Logf("caught by %s", test); *show {
					t.Log(output)
				}
			}
			caught++
		})
	}
	t.Logf("%d of %d planted faults caught", caught, len(faults))
}

// overlay returns a file for go's -overlay flag.
func (f *fault) overlay(t *testing.T) string {
	dir := t.TempDir()
	broken, overlay := filepath.Join(dir, "broken.go"), filepath.Join(dir, "overlay.json")
	replace, err := json.Marshal(map[string]map[string]string{"Replace": {f.file: broken}})
	if err := errors.Join(err, os.WriteFile(broken, []byte(f.apply(t)), 0o600), os.WriteFile(overlay, replace, 0o600)); err != nil {
		t.Fatal(err)
	}
	return overlay
}

// build returns a package's test binary. A fault that does not compile has not been caught.
func build(t *testing.T, pkg string, flags ...string) string {
	binary := filepath.Join(t.TempDir(), "test")
	args := append([]string{"test", "-c", "-vet=off", "-ldflags=-s", "-o", binary}, flags...)
	cmd := exec.CommandContext(t.Context(), "go", append(args, pkg)...)
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, output)
	}
	return binary
}

func run(t *testing.T, binary, pkg, test string) string {
	cmd := exec.CommandContext(t.Context(), binary, "-test.v", "-test.timeout=10m", "-test.run=^"+strings.ReplaceAll(test, "/", "$/^")+"$")
	if cmd.Dir = filepath.Join(root, pkg); pkg == txncoord {
		cmd.Args = append(cmd.Args, "-explore")
	}
	output, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}
	return string(output)
}
