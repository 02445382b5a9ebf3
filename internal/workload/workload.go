package workload

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// Level is an isolation level.
type Level uint8

// The levels, in order of strength.
const (
	ReadCommitted Level = iota
	RepeatableRead
	Serializable
)

func (l Level) String() string {
	return [...]string{"READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"}[l]
}

// Fate is what is known of a transaction's commit.
type Fate uint8

// Unknown is 08007, or a connection lost during the commit.
const (
	Failed Fate = iota
	Committed
	Unknown
)

// Txn is a transaction. Each call is one statement. Get and Update are given only keys that exist.
type Txn interface {
	Get(key int) (string, error)
	// Range returns the keys in [from, to).
	Range(from, to int) (map[int]string, error)
	// Update locks an existing key and replaces its value.
	Update(key int, change func(old string) string) error
	Insert(key int, value string) error
	// Undone runs statements after a savepoint, and then rolls back to it.
	Undone(run func() error) error
	ID() (uint64, error)
	Commit() (Fate, error)
	Rollback()
}

// Client is one connection.
type Client interface {
	Begin(level Level) (Txn, error)
}

// The key space.
const (
	firstAccount  = 0
	accounts      = 12
	firstRegister = 100
	registers     = 4
	firstList     = 200
	listsPerLevel = 4
	firstLedger   = 1000
	// KeyLimit is above every key.
	KeyLimit = 1 << 30
)

// Initial returns the rows that a run starts with.
func Initial() map[int]string {
	rows := map[int]string{}
	for i := range accounts {
		rows[firstAccount+i] = fmt.Sprint(openingBalance)
	}
	for i := range registers {
		rows[firstRegister+i] = "0"
	}
	for i := range 3 * listsPerLevel {
		rows[firstList+i] = ""
	}
	return rows
}

// History is what clients did and saw. It is safe for concurrent use.
type History struct {
	// Now is one clock for all clients.
	Now func() time.Duration

	mu         sync.Mutex
	last       int
	attempts   []*attempt
	violations []error
}

// attempt is one transaction.
type attempt struct {
	start, end time.Duration
	level      Level
	fate       Fate
	xid        uint64
	err        error

	payment  *payment
	register *registerOp
	listOps  []listOp
}

func (h *History) unique() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last++
	return h.last
}

func (h *History) violate(format string, args ...any) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.violations = append(h.violations, fmt.Errorf(format, args...))
}

// Step runs one random transaction, and returns its level and its error, if any.
func (h *History) Step(c Client, random *rand.Rand) (Level, error) {
	a := &attempt{start: h.Now(), level: Level(random.IntN(3))}
	body := []func(*attempt, Txn, *rand.Rand) error{h.pay, h.pay, h.pay, h.audit, h.useRegister, h.useRegister, h.useLists, h.useLists, h.useLists}[random.IntN(9)]
	txn, err := c.Begin(a.level)
	if err != nil {
		return a.level, err
	}
	if a.err = body(a, txn, random); a.err == nil && random.IntN(20) > 0 {
		a.fate, a.err = txn.Commit()
	}
	txn.Rollback()
	a.end = h.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.attempts = append(h.attempts, a)
	return a.level, a.err
}

// Counts returns how many transactions met each fate.
func (h *History) Counts() (counts [3]int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, a := range h.attempts {
		counts[a.fate]++
	}
	return counts
}

// Check judges the history against the final rows. status looks up a transaction whose outcome its
// client did not learn; it may return Unknown only for one whose outcome has expired.
func (h *History) Check(final map[int]string, status func(xid uint64) (Fate, error)) error {
	for _, a := range h.attempts {
		if a.fate == Unknown && a.xid != 0 {
			var err error
			if a.fate, err = status(a.xid); err != nil {
				return fmt.Errorf("looking up transaction %d: %w", a.xid, err)
			}
			a.end = h.Now()
		}
	}
	h.checkBank(final)
	h.checkRegisters(final)
	for level := range Serializable + 1 {
		h.checkLists(level, final)
	}
	return errors.Join(h.violations[:min(len(h.violations), 5)]...)
}
