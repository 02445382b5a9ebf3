package testcluster

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"mangrove/bench/driver"
)

var seedFlag = flag.Uint64("seed", 0, "seed of the bank's payments and faults; random if zero")

const (
	accounts       = 600
	openingBalance = 1000
	bankPartitions = 6
	tellers        = 6
)

type verdict int

const (
	acknowledged verdict = iota
	refused
	inDoubt
)

// receipt is what a client was told about a payment. xid is empty if it never learned the id.
type receipt struct {
	verdict verdict
	xid     string
	err     error
}

// bank pays between accounts on all streams with a ledger row for each payment, audits the total,
// and moves partitions, all at once and until it is settled. Unlike package workload's, its
// transactions never deadlock or fail to serialize, so a test can demand that no client sees an error.
type bank struct {
	*Cluster
	seed   uint64
	random *rand.Rand
	// tolerated are the codes that a client may see. With none, any error fails the test.
	tolerated []string
	doors     []*Node
	streams   []int

	closing  atomic.Bool
	workers  sync.WaitGroup
	nextID   atomic.Int64
	payments atomic.Int64
	audits   atomic.Int64
	moves    atomic.Int64
	receipts sync.Map
}

var faultCodes = []string{"", "40001", "08007", "57P03", "57P01"}

// openBank starts the workload, whose clients connect to doors only. The code "" stands for a
// connection that broke.
func openBank(c *Cluster, doors []*Node, tolerated []string) *bank {
	b := &bank{Cluster: c, seed: *seedFlag, doors: doors, tolerated: tolerated}
	if b.seed == 0 {
		b.seed = rand.Uint64()
	}
	c.t.Logf("-seed %d", b.seed)
	b.random = rand.New(rand.NewPCG(b.seed, 0))
	s := c.Connect(doors[0])
	s.Run(`CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL) PARTITION BY HASH (id); %s
		CREATE TABLE ledger (id bigint PRIMARY KEY, payer int, payee int, amount int) PARTITION BY HASH (id); %s
		INSERT INTO accounts SELECT id, %d FROM generate_series(1, %d) id`,
		hashPartitions("accounts", bankPartitions), hashPartitions("ledger", bankPartitions), openingBalance, accounts)
	b.streams = s.DataStreams()

	c.t.Cleanup(b.workers.Wait)
	for i := range tellers {
		b.work(i, 0, b.pay)
	}
	for i := range doors {
		b.work(tellers+i, 20*time.Millisecond, b.audit)
		b.work(tellers+len(doors)+i, 200*time.Millisecond, b.move)
	}
	return b
}

// work repeats step on one door, and waits for that node whenever it is down. Were workers to fail
// over, kills could herd them all onto the node that is paused next.
func (b *bank) work(worker int, pause time.Duration, step func(context.Context, *pgx.Conn, *rand.Rand) error) {
	ctx, random := b.t.Context(), rand.New(rand.NewPCG(b.seed, uint64(worker)+1))
	b.workers.Go(func() {
		for !b.closing.Load() && driver.Pause(ctx, 20*time.Millisecond) {
			conn, err := b.doors[worker%len(b.doors)].Connect(ctx)
			if err != nil {
				b.judge(err)
				continue
			}
			if len(b.tolerated) > 0 {
				// A short timeout makes unknown outcomes common.
				_, err = conn.Exec(ctx, "SET mangrove.commit_timeout = '500ms'")
				b.judge(err)
			}
			for !conn.IsClosed() && !b.closing.Load() && driver.Pause(ctx, pause) {
				watched, cancel := context.WithCancel(ctx)
				watchdog := time.AfterFunc(Patience, func() {
					defer cancel()
					b.Dump(ctx)
					b.t.Errorf("worker %d, pid %d, hangs on %s", worker, conn.PgConn().PID(), conn.PgConn().Conn().RemoteAddr())
				})
				b.judge(step(watched, conn, random))
				if watchdog.Stop() {
					cancel()
				}
				<-watched.Done()
			}
			conn.Close(ctx)
		}
	})
}

func (b *bank) judge(err error) {
	if err != nil && b.t.Context().Err() == nil && !slices.Contains(b.tolerated, driver.SQLState(err)) && !b.closing.Swap(true) {
		b.t.Errorf("a client got: %v", err)
	}
}

var xidInDetail = regexp.MustCompile(`^Transaction (\d+) `)

func (b *bank) pay(ctx context.Context, conn *pgx.Conn, random *rand.Rand) error {
	id, r := b.nextID.Add(1), receipt{verdict: refused}
	defer func() { b.receipts.Store(id, r) }()
	payer, payee, amount := random.IntN(accounts)+1, random.IntN(accounts)+1, random.IntN(50)+1
	updates := []struct{ account, change int }{{payer, -amount}, {payee, amount}}
	if payee < payer {
		slices.Reverse(updates) // Locking in order of id rules out deadlocks.
	}
	batch := &pgx.Batch{}
	batch.Queue("BEGIN")
	for _, update := range updates {
		batch.Queue("UPDATE accounts SET balance = balance + $2 WHERE id = $1", update.account, update.change)
	}
	batch.Queue("INSERT INTO ledger VALUES ($1, $2, $3, $4)", id, payer, payee, amount)
	if id%2 == 0 {
		batch.Queue("SELECT pg_current_xact_id()::text").QueryRow(func(row pgx.Row) error { return row.Scan(&r.xid) })
	}
	if r.err = conn.SendBatch(ctx, batch).Close(); r.err != nil {
		if _, err := conn.Exec(ctx, "ROLLBACK"); err != nil {
			conn.Close(ctx)
		}
		return r.err
	}

	_, r.err = conn.Exec(ctx, "COMMIT")
	reported, answered := errors.AsType[*pgconn.PgError](r.err)
	switch {
	case r.err == nil:
		r.verdict = acknowledged
		b.payments.Add(1)
	case !answered || reported.Severity == "FATAL":
		r.verdict = inDoubt
	case reported.Code == "08007":
		r.verdict = inDoubt
		if named := xidInDetail.FindStringSubmatch(reported.Detail); named != nil && (r.xid == "" || r.xid == named[1]) {
			r.xid = named[1]
		} else {
			b.t.Errorf("08007 of transaction %q has the detail %q", r.xid, reported.Detail)
		}
	}
	return r.err
}

func (b *bank) audit(ctx context.Context, conn *pgx.Conn, _ *rand.Rand) error {
	var count, total int
	if err := conn.QueryRow(ctx, "SELECT count(*), coalesce(sum(balance), 0) FROM accounts").Scan(&count, &total); err != nil {
		return err
	}
	if (count != accounts || total != accounts*openingBalance) && !b.closing.Swap(true) {
		b.t.Errorf("a read saw %d in %d accounts", total, count)
	}
	b.audits.Add(1)
	return nil
}

func (b *bank) move(ctx context.Context, conn *pgx.Conn, random *rand.Rand) error {
	table := []string{"accounts", "ledger"}[random.IntN(2)]
	_, err := conn.Exec(ctx, fmt.Sprintf("SELECT mangrove.transfer('%s_%d', %d)",
		table, random.IntN(bankPartitions), b.streams[random.IntN(len(b.streams))]))
	if err == nil {
		b.moves.Add(1)
	} else if driver.SQLState(err) != "XX000" {
		return nil // A transfer may fail, or be refused while another has its partition.
	}
	return err
}

// awaitPayments waits until the cluster has shown that it takes writes.
func (b *bank) awaitPayments() { b.t.Helper(); b.await("payments", &b.payments, 50) }

// awaitEverything waits until every kind of work has made progress.
func (b *bank) awaitEverything() {
	b.t.Helper()
	b.awaitPayments()
	b.await("audits", &b.audits, 3)
	b.await("transfers", &b.moves, 3)
}

func (b *bank) await(what string, counter *atomic.Int64, more int64) {
	b.t.Helper()
	target := counter.Load() + more
	Eventually(b.t, what, func(context.Context) error {
		if b.t.Failed() {
			b.t.FailNow()
		}
		if missing := target - counter.Load(); missing > 0 {
			return fmt.Errorf("%d of %d are missing", missing, more)
		}
		return nil
	})
}

// settle stops the work, and holds what the clients were told against the data.
func (b *bank) settle() {
	b.t.Helper()
	b.closing.Store(true)
	b.workers.Wait()
	s := b.Connect(b.doors[0])
	s.Await("", "SELECT xid, stream_id, state FROM mangrove.transactions")
	s.Await("", "SELECT transfer_id, partition_name FROM mangrove.transfers WHERE state = 'running'")

	present := map[int64]bool{}
	for _, id := range s.Ints("SELECT id FROM ledger") {
		present[int64(id)] = true
	}
	var counts [3]int
	b.receipts.Range(func(key, value any) bool {
		id, r := key.(int64), value.(receipt)
		counts[r.verdict]++
		if r.verdict == acknowledged && !present[id] {
			b.t.Errorf("payment %d (transaction %q) was acknowledged and is lost", id, r.xid)
		}
		if r.verdict == refused && present[id] {
			b.t.Errorf("payment %d (transaction %q) is in the ledger though its client got: %v", id, r.xid, r.err)
		}
		if r.verdict != acknowledged && r.xid != "" {
			s.Await(map[bool]string{true: "committed", false: "aborted"}[present[id]], "SELECT pg_xact_status('%s')", r.xid)
		}
		return true
	})
	b.t.Logf("%d acknowledged, %d refused, %d in doubt; %d audits, %d transfers",
		counts[acknowledged], counts[refused], counts[inDoubt], b.audits.Load(), b.moves.Load())
	for _, door := range b.doors {
		b.Connect(door).Expect(fmt.Sprintf("%d|0", accounts), `SELECT count(*), count(*) FILTER (WHERE balance <> %d - coalesce(paid, 0) + coalesce(received, 0))
			FROM accounts
			LEFT JOIN (SELECT payer, sum(amount) AS paid FROM ledger GROUP BY payer) p ON payer = id
			LEFT JOIN (SELECT payee, sum(amount) AS received FROM ledger GROUP BY payee) r ON payee = id`, openingBalance)
	}
}
