//go:build linux

package chaos

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"mangrove/bench/driver"
	"mangrove/internal/localcluster"
	"mangrove/internal/testcluster"
	"mangrove/internal/workload"
)

var (
	duration = flag.Duration("duration", 0, "how long to run for")
	seed     = flag.Uint64("seed", 1, "the seed of the faults and the workloads")
	binary   = flag.String("binary", "", "the server")
)

const (
	nodes, clients, partitions = 3, 6, 6
	// A round has rows and a history of its own, which keeps the lists short and the checks quick.
	roundLength = 30 * time.Second
)

func TestChaos(t *testing.T) {
	if *duration == 0 {
		t.Skip("needs root and the ip command: run make chaos")
	}
	if !isolate(t) {
		return
	}
	t.Logf("seed %d", *seed)
	testcluster.Binary = *binary
	hosts := makeHosts(t, nodes)
	c := testcluster.StartWith(t, localcluster.Options{Nodes: nodes, Hosts: hosts, Flags: []string{"--insecure", "--memory", "256MiB"}})
	random := rand.New(rand.NewPCG(*seed, 0))
	var total [3]int
	for end := time.Now().Add(*duration); time.Now().Before(end) && !t.Failed(); {
		for fate, n := range round(t, c, hosts, random, min(roundLength, *duration)) {
			total[fate] += n
		}
	}
	t.Logf("%d committed, %d failed, %d unknown and then resolved", total[workload.Committed], total[workload.Failed], total[workload.Unknown])
	if total[workload.Committed] == 0 {
		t.Error("nothing committed")
	}
}

func round(t *testing.T, c *testcluster.Cluster, hosts []localcluster.Host, random *rand.Rand, length time.Duration) [3]int {
	started := time.Now()
	history := &workload.History{Now: func() time.Duration { return time.Since(started) }}
	settled(t, c, "loading", load)
	ctx, stop := context.WithCancel(t.Context())
	var working sync.WaitGroup
	defer working.Wait()
	defer stop()
	for i := range clients + 1 {
		own := rand.New(rand.NewPCG(random.Uint64(), 0))
		working.Go(func() {
			repeat(ctx, t, c.Nodes[i%nodes], func(db client) error {
				if i == clients {
					return operate(db, own)
				}
				_, err := history.Step(db, own)
				return err
			})
		})
	}
	for time.Since(started) < length {
		time.Sleep(time.Duration(random.IntN(2500)) * time.Millisecond)
		mend := injectFault(t, c, hosts, random)
		time.Sleep(time.Duration(random.IntN(4000)) * time.Millisecond)
		mend()
	}
	stop()
	working.Wait()
	counts := history.Counts()
	check(t, c, history)
	return counts
}

// settled runs a function on a node until it succeeds.
func settled(t *testing.T, c *testcluster.Cluster, what string, run func(client) error) {
	testcluster.Eventually(t, what, func(ctx context.Context) error {
		conn, err := c.Nodes[0].Connect(ctx)
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		return run(client{ctx, conn})
	})
}

func load(db client) error {
	sql := "DROP TABLE IF EXISTS cells; CREATE TABLE cells (k int PRIMARY KEY, v text) PARTITION BY HASH (k);"
	for i := range partitions {
		sql += fmt.Sprintf("CREATE TABLE cells%d PARTITION OF cells FOR VALUES WITH (MODULUS %d, REMAINDER %[1]d);", i, partitions)
	}
	for key, value := range workload.Initial() {
		sql += fmt.Sprintf("INSERT INTO cells VALUES (%d, '%s');", key, value)
	}
	return db.exec(sql)
}

// repeat runs steps on a node, reconnecting as needed, and allows only the errors that faults explain.
func repeat(until context.Context, t *testing.T, node *testcluster.Node, step func(client) error) {
	for ; until.Err() == nil; time.Sleep(50 * time.Millisecond) {
		conn, err := node.Connect(until)
		for err == nil && !conn.IsClosed() && until.Err() == nil {
			ctx, cancel := context.WithTimeout(context.Background(), testcluster.Patience)
			stepErr := step(client{ctx, conn})
			state := driver.SQLState(stepErr)
			explained := stepErr == nil || state == "" && conn.IsClosed() || slices.Contains([]string{"40001", "40P01", "57P03", "08007"}, state)
			if !explained || errors.Is(stepErr, pgx.ErrNoRows) || ctx.Err() != nil {
				t.Errorf("a client of %s: %v", node.SQLAddress, stepErr)
			}
			cancel()
			time.Sleep(5 * time.Millisecond)
		}
		if err == nil {
			conn.Close(context.Background())
		}
	}
}

func operate(db client, random *rand.Rand) error {
	time.Sleep(200 * time.Millisecond)
	err := db.exec(fmt.Sprintf("SELECT mangrove.transfer('cells%d', %d)", random.IntN(partitions), 2+random.IntN(3)))
	if err == nil && random.IntN(4) == 0 {
		err = db.exec("SELECT mangrove.move_leader($1, $2)", 1+random.IntN(4), 1+random.IntN(nodes))
	}
	if driver.SQLState(err) == "55000" { // it named a node that is down
		return nil
	}
	return err
}

func injectFault(t *testing.T, c *testcluster.Cluster, hosts []localcluster.Host, random *rand.Rand) (mend func()) {
	i := random.IntN(nodes)
	victims := c.Nodes[i : i+1]
	switch kind := random.IntN(10); {
	case kind < 4:
		if kind == 0 {
			victims = c.Nodes
		}
		for _, node := range victims {
			node.Kill()
		}
		return func() {
			for _, node := range victims {
				testcluster.Must(t, node.Start())
			}
		}
	case kind < 6:
		testcluster.Must(t, victims[0].Pause())
		return func() { testcluster.Must(t, victims[0].Resume()) }
	}
	var mends []func()
	for other := range hosts {
		if other != i && random.IntN(4) > 0 {
			mends = append(mends, cut(t, i, hosts[other]))
		}
		if other != i && random.IntN(4) > 0 {
			mends = append(mends, cut(t, other, hosts[i]))
		}
	}
	return func() {
		for _, mend := range mends {
			mend()
		}
	}
}

func check(t *testing.T, c *testcluster.Cluster, history *workload.History) {
	var final map[int]string
	settled(t, c, "no context, transfer or difference between replicas is left", func(db client) error {
		var left int
		err := db.conn.QueryRow(db.ctx, `SELECT (SELECT count(*) FROM mangrove.transactions) + (SELECT count(*) FROM mangrove.nodes WHERE NOT live)
			+ (SELECT count(*) FROM mangrove.transfers WHERE state = 'running') + (SELECT count(*) FROM mangrove.check())`).Scan(&left)
		if err == nil && left > 0 {
			return fmt.Errorf("%d are left", left)
		}
		if err == nil {
			final, err = db.Range(0, workload.KeyLimit)
		}
		return err
	})
	testcluster.Must(t, history.Check(final, func(xid uint64) (fate workload.Fate, _ error) {
		settled(t, c, "an outcome", func(db client) error {
			var status string
			err := db.conn.QueryRow(db.ctx, "SELECT pg_xact_status($1::text::xid8)", fmt.Sprint(xid)).Scan(&status)
			if fate = map[string]workload.Fate{"committed": workload.Committed}[status]; status == "in progress" {
				return errors.New(status)
			}
			return err
		})
		return fate, nil
	}))
}
