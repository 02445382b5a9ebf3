package sim

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/txncoord"
)

// A sync is so much shorter than a message here that an elapsed time says how many of each came in
// sequence, and no write queues behind another stream's.
const (
	costSync    = time.Microsecond
	costMessage = time.Millisecond
)

// delays is a critical path. A sync is a replicated one: it includes Raft's trip to a follower and back.
type delays struct{ syncs, messages int }

func delaysOf(elapsed time.Duration) delays {
	syncs := int(elapsed % costMessage / costSync)
	return delays{syncs, int(elapsed/costMessage) - 2*syncs}
}

// cost is what one commit takes, from the gateway's request until every context has gone.
type cost struct {
	messages, records uint64
	reply, unlock     delays
}

func (s *steady) totals() (messages, records uint64) {
	for _, p := range s.running() {
		c := p.Gateway.Counters()
		messages, records = messages+c.Messages, records+c.Records
	}
	return messages, records
}

// measure commits from node 1. locked has the keys that the transaction holds, and the streams they are on.
func (s *steady) measure(txn *clientTxn, locked map[int]int) (result cost, err error) {
	var freed time.Duration
	waiting := len(locked)
	for key := range len(s.partitions) {
		if stream, holds := locked[key]; holds {
			s.Go(func() {
				s.fail(s.on(stream, func(c *client) error {
					waiter := c.begin()
					defer waiter.Rollback()
					defer func() { freed, waiting = s.now, waiting-1 }()
					return waiter.txn.Lock(c.ctx, []txncoord.Lock{{Target: waiter.target(key), Key: encodeKey(key), Mode: kv.ForUpdate}})
				}))
			})
		}
	}
	if s.Sleep(time.Second + 50*time.Millisecond); waiting != len(locked) {
		return result, errors.New("a lock was free before the commit")
	}
	messages, records := s.totals()
	start := s.now
	_, err = txn.Commit()
	result.reply = delaysOf(s.now - start)
	s.block(func() bool { return waiting == 0 })
	result.unlock = delaysOf(max(freed-start, 0))
	s.Sleep(2 * time.Second)
	result.messages, result.records = s.totals()
	result.messages -= messages
	result.records -= records
	if left, listErr := txn.process.Gateway.Contexts(txn.ctx); len(left) > 0 || listErr != nil {
		err = errors.Join(err, listErr, fmt.Errorf("contexts are left: %v", left))
	}
	return result, err
}

func checkCost(t *testing.T, streams int, want cost, work func(txn *clientTxn) (locked map[int]int, err error)) {
	runSteady(t, streams, costSync, costMessage, func(s *steady) error {
		return s.on(0, func(c *client) error {
			txn := c.begin()
			locked, err := work(txn)
			if err != nil {
				return err
			}
			got, err := s.measure(txn, locked)
			if t.Logf("%+v", got); got != want {
				t.Errorf("want %+v", want)
			}
			return err
		})
	})
}

func TestCostOfNoWrites(t *testing.T) {
	checkCost(t, 2, cost{}, func(txn *clientTxn) (map[int]int, error) {
		_, err := txn.Range(0, 100)
		return nil, err
	})
}

// The streams that were only read are no participants (rule 13).
func TestCostOfOnePhase(t *testing.T) {
	checkCost(t, 3, cost{records: 1, reply: delays{syncs: 1}, unlock: delays{syncs: 1}}, func(txn *clientTxn) (map[int]int, error) {
		_, err := txn.Range(0, 100)
		return map[int]int{0: 0}, errors.Join(err, txn.put(0, "new"))
	})
}

// For N participants, section 6.1.1 of the tree 2PC paper allows 5N messages and 2N+2 records, one
// sync and two messages before the reply, and one sync and three before the locks are free. Here the
// root is one of the N, so it sends itself nothing and has one commit record.
func TestCostOfFlatTree(t *testing.T) {
	for _, n := range []int{2, 3, 5, 8} {
		t.Run(fmt.Sprint("N=", n), func(t *testing.T) {
			want := cost{messages: 5 * uint64(n-1), records: 2*uint64(n) + 1, reply: delays{1, 2}, unlock: delays{1, 3}}
			checkCost(t, n, want, func(txn *clientTxn) (locked map[int]int, err error) {
				locked = map[int]int{}
				for key := range n {
					locked[key], err = key, errors.Join(err, txn.put(key, "new"))
				}
				return locked, err
			})
		})
	}
}

// A partition that moves H times makes a chain of H+1 contexts. Each but the last also logs a CLEAR.
func TestCostOfDeepTree(t *testing.T) {
	for height := 1; height <= 4; height++ {
		t.Run(fmt.Sprint("H=", height), func(t *testing.T) {
			h := uint64(height)
			want := cost{messages: 5 * h, records: 2*(h+1) + h, reply: delays{1, 2 * height}, unlock: delays{1, 3 * height}}
			checkCost(t, height+1, want, func(txn *clientTxn) (map[int]int, error) {
				err := txn.put(0, "new")
				for i := 1; i <= height && err == nil; i++ {
					_, err = txn.process.Controller.Transfer(txn.ctx, txn.partitions[:1], dataStream(i))
				}
				return map[int]int{0: height}, err
			})
		})
	}
}
