package pattern

import (
	"errors"
	"sync"
	"time"

	"github.com/dlclark/regexp2/v2"
)

const (
	quickTimeout = 100 * time.Millisecond
	// backtrackTimeout bounds a search, and so the work that a cancelled statement leaves running.
	backtrackTimeout = 5 * time.Second
	backtrackStack   = 4 << 20
	pollInterval     = 20 * time.Millisecond
)

// backtracker wraps an engine that only a timeout can stop. A search that outlasts a short one starts
// again on a goroutine of its own, which the statement can walk away from.
type backtracker struct {
	quick   *regexp2.Regexp
	patient func() (*regexp2.Regexp, error)
}

func newBacktracker(source string) (*backtracker, error) {
	compile := func(timeout time.Duration) (*regexp2.Regexp, error) {
		engine, err := regexp2.Compile(source, regexp2.OptionMaxBacktrackingStackSize(backtrackStack))
		if err != nil {
			return nil, tooComplex()
		}
		engine.MatchTimeout = timeout
		return engine, nil
	}
	quick, err := compile(quickTimeout)
	if err != nil {
		return nil, err
	}
	return &backtracker{quick, sync.OnceValues(func() (*regexp2.Regexp, error) { return compile(backtrackTimeout) })}, nil
}

// backtrack runs a search, which must not write to anything that it shares with its caller.
func backtrack[T any](b *backtracker, poll func() error, search func(*regexp2.Regexp) (T, error)) (T, error) {
	result, err := search(b.quick)
	if errors.Is(err, regexp2.ErrMatchTimeout) {
		return searchAside(b, poll, search)
	}
	if err != nil {
		return result, searchTooCostly()
	}
	return result, nil
}

func searchAside[T any](b *backtracker, poll func() error, search func(*regexp2.Regexp) (T, error)) (none T, _ error) {
	engine, err := b.patient()
	if err != nil {
		return none, err
	}
	done := make(chan *T, 1)
	go func() {
		// Nothing above this goroutine would confine a panic to the statement.
		defer func() { _ = recover(); close(done) }()
		if result, err := search(engine); err == nil {
			done <- &result
		}
	}()
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case result := <-done:
			if result == nil {
				return none, searchTooCostly()
			}
			return *result, nil
		case <-ticker.C:
			if err := poll(); err != nil {
				return none, err
			}
		}
	}
}
