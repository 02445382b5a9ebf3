package console

import (
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"mangrove/sql/pgerr"
)

//go:embed static
var static embed.FS

// Row maps a column's name to its value as text, which is nil for NULL.
type Row map[string]*string

// Totals are one node's counts since it started. The page charts their differences.
type Totals struct {
	Statements uint64  `json:"statements"`
	Seconds    float64 `json:"seconds"`
	Commits    uint64  `json:"commits"`
	OnePhase   uint64  `json:"onePhase"`
}

// Backend is the node.
type Backend interface {
	// Started reports whether the node has an engine. Login, Query and Activity need one.
	Started() bool
	// Unavailable says why the node cannot serve statements, or returns "".
	Unavailable() string
	Login(ctx context.Context, user, password, remoteAddress string) (superuser bool, err error)
	Query(ctx context.Context, user, database, sql string, args ...string) ([]Row, error)
	// Activity returns the encoded Totals of each node that answers in time.
	Activity(ctx context.Context) map[uint32]json.RawMessage
}

// readTimeout keeps the page moving while some stream is out of reach.
const readTimeout = 3 * time.Second

// Console is the handler for the page and its API.
type Console struct {
	http.Handler
	backend Backend
	hosts   []string
}

// New returns a console that answers to localhost, to IP addresses and to the given host names.
func New(backend Backend, hosts []string) *Console {
	c := &Console{backend: backend, hosts: append(hosts, "localhost")}
	files, _ := fs.Sub(static, "static")
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle("GET /api/overview", c.api(c.overview))
	mux.Handle("GET /api/outcome", c.api(c.outcome))
	mux.Handle("POST /api/transfer", c.api(c.transfer))
	c.Handler = c.guard(mux)
	return c
}

// guard keeps other sites out. On loopback no password may be needed, so a page from elsewhere must
// reach the console neither directly nor by pointing a name of its own at this address.
func (c *Console) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		switch {
		case !c.answersTo(r.Host):
			http.Error(w, "This node does not go by that host name. Use its IP address, its --advertise host or a name in its certificate.", http.StatusForbidden)
		case isCrossOrigin(r):
			http.Error(w, "Requests from other sites are refused.", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (c *Console) answersTo(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	return host != "" && slices.ContainsFunc(c.hosts, func(known string) bool { return strings.EqualFold(known, host) })
}

// isCrossOrigin lets other sites link to the front page and nothing else.
func isCrossOrigin(r *http.Request) bool {
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host {
		return true
	}
	site := r.Header.Get("Sec-Fetch-Site")
	return (site == "cross-site" || site == "same-site") && r.URL.Path != "/"
}

// login treats a request with no credentials as postgres with no password, which is what a new
// cluster accepts on loopback.
func (c *Console) login(r *http.Request) (user string, superuser bool, err error) {
	if !c.backend.Started() {
		return "", false, pgerr.New(pgerr.CannotConnectNow, "the database system is starting up")
	}
	user, password, ok := r.BasicAuth()
	if !ok {
		user = "postgres"
	}
	ctx, cancel := context.WithTimeout(r.Context(), readTimeout)
	defer cancel()
	superuser, err = c.backend.Login(ctx, user, password, r.RemoteAddr)
	return user, superuser, err
}

// ForSuperusers puts a handler behind the console's checks and a superuser's login.
func (c *Console) ForSuperusers(next http.Handler) http.Handler {
	return c.guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, superuser, err := c.login(r)
		switch {
		case err != nil:
			w.Header().Set("WWW-Authenticate", `Basic realm="Mangrove", charset="UTF-8"`)
			http.Error(w, pgerr.From(err).Message, statusOf(err))
		case !superuser:
			http.Error(w, "must be superuser", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	}))
}
