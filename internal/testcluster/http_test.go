package testcluster

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
	"mangrove/internal/certs"
	"mangrove/internal/localcluster"
	"mangrove/internal/rpc"
)

func statusOf(client *http.Client, url string) (int, error) {
	response, err := client.Get(url)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

func awaitStatus(t *testing.T, node *Node, path string, want int) {
	t.Helper()
	Eventually(t, fmt.Sprintf("%d from %s", want, path), func(context.Context) error {
		got, err := statusOf(&http.Client{Timeout: Patience}, "http://"+node.HTTPAddress+path)
		if err == nil && got != want {
			return fmt.Errorf("got %d", got)
		}
		return err
	})
}

func TestMetricsCountCommitsAndCoverTheAlerts(t *testing.T) {
	c := Start(t, 1)
	s := c.Connect(c.Nodes[0])
	s.Run(counterTable)
	before, err := c.Metrics(t.Context())
	Must(t, err)
	for range 10 {
		s.Run("UPDATE counter SET n = n + 1")
	}
	after, err := c.Metrics(t.Context())
	Must(t, err)
	for _, name := range []string{"statements_total", "statement_seconds_count", "commits_total", "log_syncs_total"} {
		if grew := after["mangrove_"+name] - before["mangrove_"+name]; grew < 10 {
			t.Errorf("%s grew by %v over ten updates", name, grew)
		}
	}
	rules, err := os.ReadFile("../../deploy/alerts.yml")
	Must(t, err)
	for _, name := range regexp.MustCompile(`mangrove_\w+`).FindAllString(string(rules), -1) {
		if _, ok := after[name]; !ok {
			t.Errorf("an alert uses %s, which is not exported", name)
		}
	}
}

func TestClusterWithCertificatesAndPassword(t *testing.T) {
	dir := t.TempDir()
	folders, err := certs.Create(dir, []string{"127.0.0.1"})
	Must(t, err)
	passwordFile := filepath.Join(dir, "password")
	Must(t, os.WriteFile(passwordFile, []byte("tidal-roots\n"), 0o600))
	c := StartWith(t, localcluster.Options{
		Nodes: 3, Password: "tidal-roots", Flags: []string{"--certs", folders[0], "--password-file", passwordFile},
	})
	node, authority := c.Nodes[1], filepath.Join(dir, certs.AuthorityFile)
	c.Connect(c.Nodes[0]).Run("CREATE ROLE ann LOGIN PASSWORD 'hers'")

	for login, want := range map[string]string{"postgres:tidal-roots": "", "postgres:wrong": "28P01", "nobody:wrong": "28P01"} {
		conn, err := pgx.Connect(t.Context(), "postgres://"+login+"@"+node.SQLAddress+"/postgres?sslmode=verify-full&sslrootcert="+authority)
		if driver.SQLState(err) != want || (err == nil) != (want == "") {
			t.Errorf("%s: got %v, want %q", login, err, want)
		}
		if err == nil {
			conn.Close(t.Context())
		}
	}

	pem, err := os.ReadFile(authority)
	Must(t, err)
	trusted := &tls.Config{RootCAs: x509.NewCertPool()}
	trusted.RootCAs.AppendCertsFromPEM(pem)
	client := &http.Client{Timeout: Patience, Transport: &http.Transport{TLSClientConfig: trusted}}
	for _, test := range []struct {
		login, path string
		want        int
	}{
		{"", "/metrics", 200}, {"", "/api/overview", 401}, {"", "/debug/pprof/", 401},
		{"ann:hers@", "/api/overview", 200}, {"ann:hers@", "/debug/pprof/", 403}, {"postgres:tidal-roots@", "/debug/pprof/", 200},
	} {
		if got, err := statusOf(client, "https://"+test.login+node.HTTPAddress+test.path); got != test.want {
			t.Errorf("%s%s: got %d, %v; want %d", test.login, test.path, got, err, test.want)
		}
	}

	peer, err := tls.Dial("tcp", node.RPCAddress, trusted)
	if err == nil {
		defer peer.Close()
		_, err = peer.Read(make([]byte, 1)) // TLS 1.3 reports the refusal after the handshake.
	}
	if !strings.Contains(fmt.Sprint(err), "certificate required") {
		t.Errorf("a peer with no certificate got %v", err)
	}
	transport, err := rpc.Listen(rpc.Config{Listen: "127.0.0.1:0"})
	Must(t, err)
	defer transport.Close()
	if _, err := transport.Ask(t.Context(), node.RPCAddress, []byte("{}")); !strings.Contains(fmt.Sprint(err), "--certs") {
		t.Errorf("a node that asked to join without TLS got %v", err)
	}
	if log, _ := os.ReadFile(node.LogPath); strings.Contains(string(log), "tidal-roots") {
		t.Error("the password is in the log")
	}
}
