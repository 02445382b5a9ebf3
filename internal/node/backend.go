package node

import (
	"context"
	"encoding/json"
	"sync"

	"mangrove/internal/node/console"
)

// activityService lets any node's console chart the whole cluster.
const activityService = "node.activity"

// consoleBackend is the node as the console sees it. The console asks Started first, so the SQL
// service exists by the time of any other call.
type consoleBackend struct{ *node }

func (b consoleBackend) Unavailable() string { return b.unavailable() }

func (b consoleBackend) Started() bool { return b.sql.Load() != nil }

func (b consoleBackend) Login(ctx context.Context, user, password, remote string) (superuser bool, err error) {
	return b.sql.Load().engine.CheckLogin(ctx, user, password, b.config.Insecure || isLoopback(hostOf(remote)))
}

func (b consoleBackend) Query(ctx context.Context, user, database, sql string, args ...string) ([]console.Row, error) {
	result, err := b.sql.Load().engine.Query(ctx, user, database, sql, args...)
	if err != nil {
		return nil, err
	}
	rows := make([]console.Row, len(result.Values))
	for i, values := range result.Values {
		rows[i] = console.Row{}
		for j, column := range result.Columns {
			rows[i][column] = values[j]
		}
	}
	return rows, nil
}

func (b consoleBackend) Activity(ctx context.Context) map[uint32]json.RawMessage {
	gateway := b.member.Gateway()
	var mu sync.Mutex
	var calls sync.WaitGroup
	byNode := map[uint32]json.RawMessage{}
	for _, member := range gateway.Nodes() {
		if member.Live {
			calls.Go(func() {
				if totals, err := gateway.Call(ctx, member.ID, activityService, nil); err == nil {
					mu.Lock()
					defer mu.Unlock()
					byNode[uint32(member.ID)] = totals
				}
			})
		}
	}
	calls.Wait()
	return byNode
}

func (n *node) serveActivity([]byte) ([]byte, error) {
	statements, commits := n.sql.Load().engine.Counters().Latency, n.member.Gateway().Counters()
	totals := console.Totals{Statements: statements.Count, Seconds: statements.Sum, OnePhase: commits.OnePhaseCommits, Commits: commits.OnePhaseCommits}
	for _, count := range commits.TreeCommits {
		totals.Commits += count
	}
	return json.Marshal(totals)
}
