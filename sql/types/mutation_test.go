package types

import (
	"flag"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var (
	mutations    = flag.Int("mutations", 10, "variants of each recorded case to try")
	mutationSeed = flag.Uint64("seed", 1, "seed of the variants")
)

// TestMutatedCases damages the recorded operands. Whatever is accepted must survive every codec, and
// with -postgres it must be PostgreSQL's value. Other differences are logged: PostgreSQL accepts some
// garbage, such as ::.2.3.4, and of two faults it may report the other.
func TestMutatedCases(t *testing.T) {
	for _, path := range recordedFiles(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			random := rand.New(rand.NewPCG(*mutationSeed, 0))
			env, pg := DefaultEnv(), connect(t)
			var donors []string
			for _, line := range readLines(t, path) {
				if applySetting(t, env, pg, line) {
					continue
				}
				c, _ := parseCase(t, line)
				donors = append(donors, c.operands...)
				for range *mutations {
					variant := testCase{c.operation, slices.Clone(c.operands)}
					i := random.IntN(len(c.operands))
					variant.operands[i] = mutate(random, c.operands[i], donors[random.IntN(len(donors))])
					checkVariant(t, env, pg, variant)
				}
			}
		})
	}
}

func checkVariant(t *testing.T, env *Env, pg *postgres, c testCase) {
	if c.operation == "format_type" {
		return // its operands are trusted
	}
	if typ, v, err := evaluate(t, env, c); err == nil && !v.IsNull() {
		checkCodecs(t, typ, v)
	}
	if pg == nil {
		return
	}
	if got, want := answer(t, env, c), pg.answer(t, c); got != want {
		report := t.Errorf
		if strings.HasPrefix(got, "ERROR") {
			report = t.Logf
		}
		report("seed %d: %s\n got %s\nwant %s", *mutationSeed, c, got, want)
	}
}

// mutate replaces a short run of s with a digit, a short run of the donor, or nothing.
func mutate(random *rand.Rand, s, donor string) string {
	run := func(runes []rune, limit int) (from, to int) {
		from = random.IntN(len(runes) + 1)
		return from, min(from+random.IntN(limit), len(runes))
	}
	var insert []rune
	switch random.IntN(3) {
	case 0:
		insert = []rune{'0' + rune(random.IntN(10))}
	case 1:
		insert = []rune(donor)
		from, to := run(insert, 7)
		insert = insert[from:to]
	}
	runes := []rune(s)
	from, to := run(runes, 3)
	return string(slices.Replace(runes, from, to, insert...))
}
