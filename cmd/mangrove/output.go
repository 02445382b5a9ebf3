package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"unicode"

	"github.com/urfave/cli/v2"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
)

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "print JSON"} }

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func printTable(w io.Writer, header []string, rows [][]string) error {
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(aligned, strings.Join(header, "\t"))
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = printable(cell)
		}
		fmt.Fprintln(aligned, strings.Join(cells, "\t"))
	}
	return aligned.Flush()
}

// printable escapes control characters, so that a name cannot break a table or steer the terminal.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// progress shows how far long work has come: as a bar on a terminal, elsewhere as a line for each
// tenth. step may be called from many goroutines.
func progress(w io.Writer, name string) (step func(steps int), finish func()) {
	if isTerminal(w) {
		bars := mpb.New(mpb.WithOutput(w), mpb.WithWidth(50))
		bar := bars.AddBar(0,
			mpb.PrependDecorators(decor.Name(name)),
			mpb.AppendDecorators(decor.Percentage(decor.WCSyncSpace), decor.Elapsed(decor.ET_STYLE_GO, decor.WCSyncSpace)))
		return func(steps int) { bar.SetTotal(int64(steps), false); bar.Increment() },
			func() { bar.Abort(false); bars.Wait() }
	}
	var mu sync.Mutex
	done := 0
	return func(steps int) {
		mu.Lock()
		defer mu.Unlock()
		if done++; done*10/steps > (done-1)*10/steps {
			fmt.Fprintf(w, "%s: %d%%\n", name, done*100/steps)
		}
	}, func() {}
}

// spinner shows on a terminal that work of unknown length is going on, with what status returns.
func spinner(w io.Writer, status func() string) (finish func()) {
	if !isTerminal(w) {
		return func() {}
	}
	bars := mpb.New(mpb.WithOutput(w), mpb.WithWidth(1))
	bar := bars.AddSpinner(0, mpb.AppendDecorators(
		decor.Elapsed(decor.ET_STYLE_GO), decor.Any(func(decor.Statistics) string { return " " + printable(status()) })))
	return func() { bar.Abort(true); bars.Wait() }
}
