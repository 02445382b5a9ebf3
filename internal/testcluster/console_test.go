package testcluster

import (
	"fmt"
	"os/exec"
	"testing"
)

func TestConsole(t *testing.T) {
	if _, err := exec.LookPath("chromium"); err != nil {
		t.Skip("needs chromium on the PATH")
	}
	c := Start(t, 3)
	s, writer := c.Connect(c.Nodes[0]), c.Connect(c.Nodes[0])
	const table = `"<img id=planted src=x>"`
	streams := s.DataStreams()
	s.Run("CREATE TABLE %s (id int PRIMARY KEY)", table)
	s.Run("SELECT mangrove.transfer('%s', %d)", table, streams[0])
	xid := writer.Run("BEGIN; INSERT INTO %s VALUES (1); SELECT pg_current_xact_id()", table)
	s.Run("ALTER ROLE postgres PASSWORD 'pä:ss'")

	page := openBrowser(t, "http://"+c.Nodes[0].HTTPAddress+"/")
	page.await("Sign in as a SQL user")
	page.submit("login", map[string]any{"password": "wrong"})
	page.await("password authentication failed")
	page.submit("login", map[string]any{"password": "pä:ss"})
	page.await("3 of 3 nodes live", "INSERT INTO "+table, "Mean, ms")

	page.submit("transfer", map[string]any{"partition": table, "stream": streams[1]})
	page.await(fmt.Sprintf("%s\t%d → %d\tdone", table, streams[0], streams[1]), fmt.Sprint(streams[1], " running"))
	page.submit("outcome", map[string]any{"xid": xid})
	page.await("in progress")
	page.expect("null", `document.getElementById("planted")`)

	Must(t, page.call("Emulation.setDeviceMetricsOverride", map[string]any{"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": true}, new(any)))
	page.expect("false", `[...document.querySelectorAll("html, .scroll")].some((e) => e.scrollWidth > e.clientWidth)`)

	c.Nodes[1].Kill()
	c.Nodes[2].Kill()
	page.await("The cluster has no majority")
}
