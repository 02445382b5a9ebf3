package testcluster

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// browser is one tab of headless Chromium, driven through its debugging pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	answers  *os.File
	reader   *bufio.Reader
	lastID   int
	session  string
}

func openBrowser(t *testing.T, url string) *browser {
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + t.TempDir(), "--remote-debugging-pipe",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it.
	}
	theirInput, commands, err := os.Pipe()
	Must(t, err)
	answers, theirOutput, err := os.Pipe()
	Must(t, err)
	process := exec.Command("chromium", args...)
	// Waiting for its output to end also waits for its children, which write to the profile.
	process.ExtraFiles, process.Stderr = []*os.File{theirInput, theirOutput}, new(strings.Builder)
	Must(t, process.Start())
	theirInput.Close()
	theirOutput.Close()
	t.Cleanup(func() {
		defer time.AfterFunc(Patience, func() { _ = process.Process.Kill() }).Stop()
		commands.Close() // It then quits.
		_ = process.Wait()
		answers.Close()
	})

	b := &browser{t: t, commands: commands, answers: answers, reader: bufio.NewReader(answers)}
	var tab struct{ TargetID, SessionID string }
	Must(t, b.call("Target.createTarget", map[string]any{"url": url}, &tab))
	Must(t, b.call("Target.attachToTarget", map[string]any{"targetId": tab.TargetID, "flatten": true}, &tab))
	b.session = tab.SessionID
	return b
}

func (b *browser) call(method string, params map[string]any, result any) error {
	b.lastID++
	command := map[string]any{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	encoded, err := json.Marshal(command)
	Must(b.t, err)
	_, err = b.commands.Write(append(encoded, 0))
	Must(b.t, err)
	Must(b.t, b.answers.SetReadDeadline(time.Now().Add(Patience)))
	for {
		message, err := b.reader.ReadBytes(0)
		Must(b.t, err)
		var answer struct {
			ID            int
			Result, Error json.RawMessage
		}
		Must(b.t, json.Unmarshal(message[:len(message)-1], &answer))
		switch {
		case answer.ID != b.lastID: // an event
		case answer.Error != nil:
			return fmt.Errorf("%s: %s", method, answer.Error)
		default:
			return json.Unmarshal(answer.Result, result)
		}
	}
}

func (b *browser) evaluate(expression string) (string, error) {
	var answer struct {
		Result           struct{ Value string }
		ExceptionDetails json.RawMessage
	}
	err := b.call("Runtime.evaluate", map[string]any{"expression": "String(" + expression + ")"}, &answer)
	if answer.ExceptionDetails != nil {
		err = fmt.Errorf("%s: %s", expression, answer.ExceptionDetails)
	}
	return answer.Result.Value, err
}

// expect requires the value of a JavaScript expression.
func (b *browser) expect(want, expression string) {
	b.t.Helper()
	if got, err := b.evaluate(expression); got != want {
		b.t.Errorf("%s: got %q, %v; want %q", expression, got, err, want)
	}
}

// await waits until the page's visible text has each of the texts.
func (b *browser) await(texts ...string) {
	b.t.Helper()
	for _, want := range texts {
		Eventually(b.t, "the page to show "+want, func(context.Context) error {
			page, err := b.evaluate("document.body.innerText")
			if err == nil && !strings.Contains(page, want) {
				err = fmt.Errorf("it shows:\n%s", page)
			}
			return err
		})
	}
}

// submit fills in a form and presses its button.
func (b *browser) submit(form string, fields map[string]any) {
	b.t.Helper()
	encoded, err := json.Marshal(fields)
	Must(b.t, err)
	_, err = b.evaluate(fmt.Sprintf(`((form, fields) => {
		for (const name in fields) form.elements[name].value = fields[name];
		form.querySelector("button").click();
	})(document.getElementById(%q), %s)`, form, encoded))
	Must(b.t, err)
}
