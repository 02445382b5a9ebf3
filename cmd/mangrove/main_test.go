package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func invoke(t *testing.T, args ...string) (int, string) {
	var output strings.Builder
	code := run(t.Context(), append([]string{"mangrove"}, args...), &output, &output)
	return code, output.String()
}

func TestWrongCommandLinesExitWithTwo(t *testing.T) {
	for line, want := range map[string]string{
		"strat":                           `there is no command "strat"`,
		"admin stats":                     `there is no command "stats"`,
		"admin transfer t":                "transfer needs PARTITION STREAM",
		"admin streams extra":             `unexpected argument "extra"`,
		"admin streams --jsn":             "not defined: -jsn",
		"admin transfer t 2 --url":        "needs an argument: -url",
		"admin balance":                   "add --dry-run",
		"bench tpcc run --isolation none": "--isolation must be",
		"completion csh":                  "bash, zsh or fish",
		"cert":                            "cert needs NODE...",
	} {
		if code, output := invoke(t, strings.Fields(line)...); code != 2 || !strings.Contains(output, want) {
			t.Errorf("%s: exit code %d, output %s", line, code, output)
		}
	}
}

func TestFlagsMayStandAnywhere(t *testing.T) {
	for line, want := range map[string]string{
		"m admin transfer t 3 --json":        "m admin transfer --json -- t 3",
		"m admin --url status streams":       "m admin streams --url status",
		"m --json admin unpin status":        "m admin unpin --json -- status",
		"m admin transfer --url=u -- --t 3":  "m admin transfer --url=u -- --t 3",
		"m admin transfer t --url u 3 --bad": "m admin transfer --url u --bad -- t 3",
	} {
		if got := strings.Join(flagsFirst([]*cli.Command{adminCommand()}, strings.Fields(line)), " "); got != want {
			t.Errorf("%s: got %s", line, got)
		}
	}
}

func TestCompletionListsCommandsThenFlags(t *testing.T) {
	if _, got := invoke(t, "__complete", "bench", "oltp"); got != "load\nrun\n" {
		t.Errorf("got %q", got)
	}
	if _, got := invoke(t, "__complete", "admin", "balance", "--json"); got != "--url\n--json\n--dry-run\n" {
		t.Errorf("got %q", got)
	}
}

func TestTablesEscapeControlCharacters(t *testing.T) {
	var got strings.Builder
	if err := printTable(&got, []string{"name", "n"}, [][]string{{"é\x1b[2J\t\n", "1"}}); err != nil {
		t.Fatal(err)
	}
	if want := "name          n\né\\x1b[2J\\t\\n  1\n"; got.String() != want {
		t.Errorf("got %q, want %q", got.String(), want)
	}
}
