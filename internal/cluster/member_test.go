package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/logstream"
	"mangrove/txncoord"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func testConfig(t testing.TB) Config {
	listener := must(net.Listen("tcp", fmt.Sprintf("127.0.%d.%d:0", 1+os.Getpid()%200, 1+os.Getpid()/200%200)))
	defer listener.Close()
	return Config{Dir: t.TempDir(), RPCListen: listener.Addr().String(), Memory: 64 << 20, Logger: slog.New(slog.NewTextHandler(t.Output(), nil))}
}

func start(t testing.TB, configs ...Config) []*Member {
	members := make([]*Member, len(configs))
	var opening sync.WaitGroup
	for i, config := range configs {
		opening.Go(func() { members[i] = must(Open(t.Context(), config)) })
	}
	opening.Wait()
	for _, m := range members {
		t.Cleanup(func() { check(t, m.Close()) })
		check(t, m.WaitReady(t.Context()))
	}
	return members
}

func founders(t testing.TB, count int) []Config {
	configs, peers := make([]Config, count), make([]string, count)
	for i := range configs {
		configs[i] = testConfig(t)
		configs[i].Peers, peers[i] = peers, configs[i].RPCListen
	}
	return configs
}

func createPartition(t testing.TB, m *Member, group string) (id kv.PartitionID) {
	check(t, m.Gateway().Transact(t.Context(), func(txn *txncoord.Txn) error {
		ids, err := txn.CreatePartitions(t.Context(), []txncoord.Affinity{{Group: group, Spread: true}})
		if err == nil {
			id = ids[0]
		}
		return err
	}))
	return id
}

func put(ctx context.Context, txn *txncoord.Txn, id kv.PartitionID, key, value string) error {
	return txn.Write(ctx, []txncoord.Write{{Target: txncoord.Target{Partition: id}, Kind: txncoord.Insert, Key: []byte(key), Value: []byte(value)}})
}

func fill(t testing.TB, m *Member, id kv.PartitionID, from, to int) {
	check(t, m.Gateway().Transact(t.Context(), func(txn *txncoord.Txn) (err error) {
		for i := from; i < to && err == nil; i++ {
			err = put(t.Context(), txn, id, fmt.Sprintf("%08d", i), strings.Repeat("x", 1000))
		}
		return err
	}))
}

func count(t *testing.T, m *Member, id kv.PartitionID) (rows int) {
	t.Helper()
	check(t, m.Gateway().Transact(t.Context(), func(txn *txncoord.Txn) (err error) {
		reads := []txncoord.Read{{Target: txncoord.Target{Partition: id}, Key: []byte{}, End: []byte{0xff}, More: true}}
		for rows = 0; reads[0].More && err == nil; rows += len(reads[0].Rows) {
			err = txn.Read(t.Context(), nil, reads)
		}
		return err
	}))
	return rows
}

func TestRestartKeepsRowsAndStagedWrites(t *testing.T) {
	config := testConfig(t)
	m := start(t, config)[0]
	id := createPartition(t, m, "a")
	fill(t, m, id, 0, 20000)
	check(t, m.Close())
	if rows := count(t, start(t, config)[0], id); rows != 20000 {
		t.Fatalf("%d rows after the restart", rows)
	}
}

func TestFolderIsRefusedByName(t *testing.T) {
	inUse := testConfig(t)
	start(t, inUse)
	for want, files := range map[string]map[string]string{
		"format version 99":          {formatFile: "mangrove data format 99\n"},
		"not a Mangrove data folder": {"PG_VERSION": "15"},
		"in use":                     nil,
	} {
		config := testConfig(t)
		if files == nil {
			config.Dir = inUse.Dir
		}
		for name, text := range files {
			check(t, os.WriteFile(filepath.Join(config.Dir, name), []byte(text), 0o600))
		}
		if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOpenTransactionFollowsTransferAndHandover(t *testing.T) {
	t.Parallel()
	members, ctx := start(t, founders(t, 3)...), t.Context()
	m := members[2]
	id := createPartition(t, m, "a")
	txn := m.Gateway().Begin(1, txncoord.ReadCommitted)
	check(t, put(ctx, txn, id, "a", "1"))
	must(m.Controller().Transfer(ctx, []kv.PartitionID{id}, 3))
	check(t, m.Controller().MoveLeader(ctx, 3, 1))
	check(t, put(ctx, txn, id, "b", "2"))
	must(members[0].Controller().Transfer(ctx, []kv.PartitionID{id}, 4))
	info := must(txn.Commit(ctx))
	if info.Streams != 3 || info.Height != 2 || count(t, members[1], id) != 2 {
		t.Fatalf("committed as %+v", info)
	}
	if outcome := must(members[0].Gateway().Outcome(ctx, info.XID)); outcome != txncoord.Committed {
		t.Fatalf("outcome %d", outcome)
	}
	eventually(t, "no context is left", func() bool { return len(must(m.Gateway().Contexts(ctx))) == 0 })
}

func TestGrowFromOneNodeAndShrink(t *testing.T) {
	t.Parallel()
	first, ctx := start(t, testConfig(t))[0], t.Context()
	id := createPartition(t, first, "a")
	fill(t, first, id, 0, 3000)
	var last *Member
	for range 3 {
		config := testConfig(t)
		config.Join = first.RPCAddress()
		last = start(t, config)[0]
	}
	eventually(t, "every node leads a stream with three replicas", func() bool {
		leaders := map[logstream.NodeID]bool{}
		for _, s := range last.Gateway().Streams()[1:] {
			if len(s.Replicas) == 3 && s.Leader != 0 {
				leaders[s.Leader] = true
			}
		}
		return len(leaders) == 4
	})
	txn := last.Gateway().Begin(1, txncoord.ReadCommitted)
	check(t, put(ctx, txn, id, "open", "1"))
	for _, s := range last.Gateway().Streams()[1:] {
		must(last.Controller().Transfer(ctx, []kv.PartitionID{id}, s.ID))
	}
	check(t, last.Controller().DropStream(ctx, last.Gateway().StreamOf(id)))
	check(t, last.Controller().Decommission(ctx, 1))
	must(txn.Commit(ctx))
	if rows := count(t, last, id); rows != 3001 {
		t.Fatalf("%d rows", rows)
	}
	if err := <-first.Failed(); err != ErrRemoved {
		t.Fatal(err)
	}
}

func TestNodeWithEmptyFolderComesBackAsAnother(t *testing.T) {
	t.Parallel()
	configs := founders(t, 3)
	members := start(t, configs...)
	id := createPartition(t, members[0], "a")
	fill(t, members[0], id, 0, 10)
	old := members[1].Gateway().NodeID()
	check(t, members[1].Close())
	configs[1].Dir = t.TempDir()
	reborn := start(t, configs[1])[0]
	eventually(t, "the old identity is removed", func() bool {
		for _, s := range reborn.Gateway().Streams() {
			if len(s.Members.Voters) == 2 {
				t.Fatalf("stream %d shrank to %v while the replacement joined", s.ID, s.Replicas)
			}
		}
		nodes := reborn.Gateway().Nodes()
		return len(nodes) == 3 && nodes[2].ID == 4 && nodes[0].ID != old && nodes[1].ID != old
	})
	check(t, members[0].Close())
	if rows := count(t, reborn, id); rows != 10 {
		t.Fatalf("%d rows", rows)
	}
}

// Nodes dial those with lesser ids, so the first dials nobody.
func TestFirstNodeMayMoveAndHearsOfItsRemoval(t *testing.T) {
	t.Parallel()
	configs := founders(t, 3)
	members := start(t, configs...)
	i := slices.IndexFunc(members, func(m *Member) bool { return m.Gateway().NodeID() == 1 })
	other := members[(i+1)%3]
	check(t, members[i].Close())
	configs[i].RPCListen = testConfig(t).RPCListen
	moved := start(t, configs[i])[0]
	eventually(t, "the directory has the new address", func() bool { return other.Gateway().Directory(false).Nodes[0].RPCAddress == moved.RPCAddress() })
	check(t, moved.Close())
	eventually(t, "it is decommissioned", func() bool { return other.Controller().Decommission(t.Context(), 1) == nil })
	removed := must(Open(t.Context(), configs[i]))
	defer removed.Close()
	if err := <-removed.Failed(); err != ErrRemoved {
		t.Fatal(err)
	}
}

func TestHopelessPeersAreRefused(t *testing.T) {
	twice := testConfig(t)
	host, port, _ := net.SplitHostPort(twice.RPCListen)
	twice.Peers = []string{twice.RPCListen, net.JoinHostPort(host, "0"+port)}
	stranger, listener := testConfig(t), must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	stranger.Join = listener.Addr().String()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			fmt.Fprint(conn, "220 some other service is ready\r\n")
			_, _ = io.Copy(io.Discard, conn)
		}
	}()
	for want, config := range map[string]Config{"under two names": twice, "not a Mangrove node": stranger} {
		if _, err := Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestComparisonFindsADamagedReplica(t *testing.T) {
	t.Parallel()
	members, ctx := start(t, founders(t, 3)...), t.Context()
	id := createPartition(t, members[0], "a")
	fill(t, members[0], id, 0, 100)
	compare := func() string {
		txn := members[0].Gateway().Begin(0, txncoord.ReadCommitted)
		defer txn.Rollback()
		return must(members[0].Gateway().CompareReplicas(ctx, must(txn.Pin(ctx)), id))
	}
	eventually(t, "the replicas agree", func() bool { return compare() == "" })
	victim := members[1]
	victim.driver.Lock()
	b := victim.store.Batch()
	b.Write(victim.store.Partition(id), 0, &kv.Holding{Claims: []kv.Claim{{Key: []byte("stray"), Edits: []kv.Edit{{}}}}}, 1, false)
	check(t, b.Commit())
	victim.driver.Unlock()
	eventually(t, "the stray row is reported", func() bool {
		return strings.Contains(compare(), fmt.Sprintf("node %d has 101 entries", victim.Gateway().NodeID()))
	})
}

func TestSurvivorSeesThatTheOthersAreDown(t *testing.T) {
	t.Parallel()
	members := start(t, founders(t, 3)...)
	check(t, members[1].Close())
	check(t, members[2].Close())
	eventually(t, "only the survivor is live", func() bool {
		for _, node := range members[0].Gateway().Nodes() {
			if node.Live != (node.ID == members[0].Gateway().NodeID()) {
				return false
			}
		}
		return !members[0].Ready()
	})
}

func TestSpaceComesBack(t *testing.T) {
	t.Parallel()
	m, ctx := start(t, testConfig(t))[0], t.Context()
	id := createPartition(t, m, "a")
	check(t, m.Gateway().Transact(ctx, func(txn *txncoord.Txn) (err error) {
		for i := 0; i < 8000 && err == nil; i++ {
			noise := make([]byte, 1000)
			must(rand.Read(noise))
			err = put(ctx, txn, id, fmt.Sprint(i), string(noise))
		}
		return err
	}))
	full := m.Gateway().Counters().StoreBytes
	old := m.Gateway().Begin(0, txncoord.RepeatableRead)
	check(t, old.Snapshot(ctx))
	check(t, m.Gateway().Transact(ctx, func(txn *txncoord.Txn) error { return txn.DropPartitions(ctx, []kv.PartitionID{id}) }))
	reads := []txncoord.Read{{Target: txncoord.Target{Partition: id, Schema: 1}, Key: []byte("7")}}
	if check(t, old.Read(ctx, nil, reads)); len(reads[0].Rows) != 1 || full < 4<<20 {
		t.Fatalf("an older snapshot read %d rows of %d bytes", len(reads[0].Rows), full)
	}
	old.Rollback()
	eventually(t, "the store shrinks", func() bool { return m.Gateway().Counters().StoreBytes < full/4 })
}
