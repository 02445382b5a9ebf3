package console

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"sync"

	"mangrove/sql/pgerr"
)

// ownMark keeps the console's polling out of its own list of costly statements.
const ownMark = "/* console */ "

// sections are the overview's queries. Each is bounded, so that a large cluster still gives a small page.
var sections = map[string]string{
	"databases": "SELECT datname FROM pg_catalog.pg_database WHERE NOT datistemplate ORDER BY datname",
	"nodes":     "SELECT * FROM mangrove.nodes ORDER BY node_id",
	"streams":   "SELECT * FROM mangrove.streams ORDER BY stream_id",
	"partitions": `SELECT * FROM (SELECT *,
			row_number() OVER (PARTITION BY stream_id ORDER BY approximate_bytes DESC, partition_name) AS place,
			count(*) OVER (PARTITION BY stream_id) AS on_stream
		FROM mangrove.partitions) p WHERE place <= 8 ORDER BY stream_id, place`,
	"transfers":    "SELECT * FROM mangrove.transfers ORDER BY state = 'running' DESC, transfer_id DESC, partition_name LIMIT 8",
	"transactions": "SELECT * FROM mangrove.transactions ORDER BY xid, stream_id LIMIT 200",
	"sessions": `SELECT pid, usename, left(query, 300) AS query, pg_blocking_pids(pid) AS blocked_by
		FROM pg_catalog.pg_stat_activity WHERE xact_start IS NOT NULL ORDER BY xact_start LIMIT 200`,
	"statements": `SELECT left(query, 300) AS query, calls, total_exec_time, mean_exec_time, rows
		FROM pg_stat_statements WHERE NOT starts_with(query, '` + ownMark + `') ORDER BY total_exec_time DESC LIMIT 8`,
}

// section is one query's answer. One that fails does not take the others with it.
type section struct {
	Rows  []Row  `json:"rows"`
	Error string `json:"error,omitempty"`
}

// request is an API call by a user who has logged in.
type request struct {
	*http.Request
	user, database string
}

func (c *Console) api(serve func(request) (any, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, 16<<10)
		var reply struct {
			Result      any    `json:"result,omitempty"`
			Error       string `json:"error,omitempty"`
			Unavailable string `json:"unavailable,omitempty"`
		}
		user, _, err := c.login(r)
		if err == nil {
			reply.Result, err = serve(request{r, user, cmp.Or(r.FormValue("database"), "postgres")})
		}
		reply.Unavailable = c.backend.Unavailable()
		w.Header().Set("Content-Type", "application/json")
		if err != nil {
			reply.Result, reply.Error = nil, describe(err)
			w.WriteHeader(statusOf(err))
		}
		_ = json.NewEncoder(w).Encode(reply) // Only a browser that has left makes it fail.
	})
}

func describe(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return "The cluster did not answer in time."
	}
	e := pgerr.From(err)
	return strings.TrimSpace(strings.Join([]string{e.Message, e.Detail, e.Hint}, "\n"))
}

func statusOf(err error) int {
	switch code := pgerr.From(err).Code; {
	case code[:2] == "28":
		return http.StatusUnauthorized
	case code == pgerr.InsufficientPrivilege:
		return http.StatusForbidden
	case code[:2] == "57" || errors.Is(err, context.DeadlineExceeded):
		return http.StatusServiceUnavailable
	case code == pgerr.InternalError:
		return http.StatusInternalServerError
	}
	return http.StatusBadRequest
}

func (c *Console) overview(r request) (any, error) {
	ctx, cancel := context.WithTimeout(r.Context(), readTimeout)
	defer cancel()
	var mu sync.Mutex
	var queries sync.WaitGroup
	answers := map[string]section{}
	for name, sql := range sections {
		queries.Go(func() {
			rows, err := c.backend.Query(ctx, r.user, r.database, ownMark+sql)
			answer := section{Rows: append([]Row{}, rows...)}
			if err != nil {
				answer.Error = describe(cmp.Or(ctx.Err(), err))
			}
			mu.Lock()
			defer mu.Unlock()
			answers[name] = answer
		})
	}
	activity := c.backend.Activity(ctx)
	queries.Wait()
	return map[string]any{"user": r.user, "sections": answers, "activity": activity}, nil
}

func (c *Console) outcome(r request) (any, error) {
	return c.backend.Query(r.Context(), r.user, r.database, "SELECT pg_xact_status($1::xid8) AS status", r.FormValue("xid"))
}

// transfer goes on when the browser leaves: reloading the page should not cancel a long move.
func (c *Console) transfer(r request) (any, error) {
	return c.backend.Query(context.WithoutCancel(r.Context()), r.user, r.database,
		"SELECT mangrove.transfer($1::regclass, $2::int) AS transfer_id", r.FormValue("partition"), r.FormValue("stream"))
}
