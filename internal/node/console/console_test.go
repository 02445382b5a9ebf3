package console

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"mangrove/sql/pgerr"
)

// twoUsers has the superuser postgres and the plain user ann, both with the password "secret".
type twoUsers struct{ started bool }

func (b twoUsers) Started() bool { return b.started }

func (twoUsers) Unavailable() string { return "" }

func (twoUsers) Login(_ context.Context, user, password, _ string) (bool, error) {
	if password != "secret" {
		return false, pgerr.New(pgerr.InvalidPassword, "password authentication failed")
	}
	return user == "postgres", nil
}

func (twoUsers) Query(_ context.Context, user, _, _ string, args ...string) ([]Row, error) {
	joined := strings.Join(args, "|")
	return []Row{{"user": &user, "args": &joined}}, nil
}

func (twoUsers) Activity(context.Context) map[uint32]json.RawMessage { return nil }

func TestAccess(t *testing.T) {
	for _, c := range []struct {
		name, request, user, header string
		starting                    bool
		status                      int
		body                        string
	}{
		{name: "the page needs no login", request: "GET http://127.0.0.1:8433/", status: 200, body: "<title>"},
		{name: "data does", request: "GET http://127.0.0.1:8433/api/overview", status: 401},
		{name: "queries run as the user", request: "GET http://db1:8433/api/overview", user: "ann", status: 200, body: `"user":"ann"`},
		{name: "input stays a parameter", request: "POST http://[::1]:8433/api/transfer?partition=a'b&stream=2", user: "ann", status: 200, body: `"a'b|2"`},
		{name: "GET changes nothing", request: "GET http://localhost/api/transfer", user: "ann", status: 404},
		{name: "an unknown host", request: "GET http://other.example/api/overview", user: "ann", status: 403},
		{name: "another origin", request: "POST http://localhost/api/transfer", user: "ann", header: "Origin http://other.example", status: 403},
		{name: "another port", request: "POST http://localhost/api/transfer", user: "ann", header: "Origin http://localhost:3000", status: 403},
		{name: "its own origin", request: "POST http://localhost/api/transfer", user: "ann", header: "Origin http://localhost", status: 200},
		{name: "a link from elsewhere", request: "GET http://localhost/", header: "Sec-Fetch-Site cross-site", status: 200},
		{name: "an embedded profile", request: "GET http://localhost/debug", user: "postgres", header: "Sec-Fetch-Site cross-site", status: 403},
		{name: "a profile with no login", request: "GET http://localhost/debug", status: 401},
		{name: "a plain user's profile", request: "GET http://localhost/debug", user: "ann", status: 403},
		{name: "a superuser's profile", request: "GET http://localhost/debug", user: "postgres", status: 204},
		{name: "before the engine", request: "GET http://localhost/api/overview", user: "ann", starting: true, status: 503},
	} {
		console := New(twoUsers{started: !c.starting}, []string{"db1"})
		mux := http.NewServeMux()
		mux.Handle("/", console)
		mux.Handle("/debug", console.ForSuperusers(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })))
		method, url, _ := strings.Cut(c.request, " ")
		request, response := httptest.NewRequest(method, url, nil), httptest.NewRecorder()
		if c.user != "" {
			request.SetBasicAuth(c.user, "secret")
		}
		if name, value, ok := strings.Cut(c.header, " "); ok {
			request.Header.Set(name, value)
		}
		mux.ServeHTTP(response, request)
		if response.Code != c.status || !strings.Contains(response.Body.String(), c.body) {
			t.Errorf("%s: got %d %s, want %d with %s", c.name, response.Code, response.Body, c.status, c.body)
		}
	}
}
