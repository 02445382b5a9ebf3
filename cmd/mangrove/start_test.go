package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{"1GiB": 1 << 30, "512mb": 512 << 20, "1.5 G": 3 << 29, "100": 100} {
		if got, err := parseSize(text); err != nil || got != want {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "GiB", "-1GiB", "1XB", "1e3", "1..2M", "99999999999T"} {
		if got, err := parseSize(text); err == nil {
			t.Errorf("%q gave %d", text, got)
		}
	}
}

func TestTakenPortIsReportedBeforeTheFolderIsMade(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	dir := filepath.Join(t.TempDir(), "data")
	t.Setenv("MANGROVE_LISTEN", taken.Addr().String())
	code, output := invoke(t, "start", "--data", dir)
	if _, err := os.Stat(dir); err == nil || code != 1 || !strings.Contains(output, taken.Addr().String()+" is taken") {
		t.Errorf("exit code %d, folder %v, output %s", code, err, output)
	}
}

func TestPasswordFileGivesItsFirstLine(t *testing.T) {
	file := filepath.Join(t.TempDir(), "password")
	for contents, want := range map[string]string{" a b \r\nmore\n": " a b ", "x": "x", "\nx": ""} {
		if err := os.WriteFile(file, []byte(contents), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := firstPassword(file); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", contents, got, err)
		}
	}
}
