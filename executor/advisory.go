package executor

import (
	"context"

	"mangrove/executor/backend"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/txncoord"
)

type advisoryLock struct {
	key  backend.AdvisoryKey
	mode kv.Mode
}

// advisoryHolds counts how often a lock was taken. The gateway holds it once, while either count is above zero.
type advisoryHolds struct{ session, transaction int }

type advisoryLocks struct {
	held map[advisoryLock]advisoryHolds
	// transactional lists the transaction's holds in order, so that a savepoint is a length.
	transactional []advisoryLock
}

// AdvisoryLock implements backend.AdvisoryLocks.
func (s *Session) AdvisoryLock(ctx context.Context, key backend.AdvisoryKey, mode kv.Mode, transactional, wait bool) (bool, error) {
	lock := advisoryLock{key, mode}
	holds, held := s.advisory.held[lock]
	if !held {
		policy := txncoord.NoWait
		if wait {
			policy = txncoord.Wait
		}
		got, err := s.engine.config.Gateway.AdvisoryLock(ctx, s.pid, key.Name(), mode, policy, s.settings.LockTimeout)
		if !got || err != nil {
			return false, err
		}
	}
	if transactional {
		holds.transaction++
		s.advisory.transactional = append(s.advisory.transactional, lock)
	} else {
		holds.session++
		s.irreversible = true
	}
	s.setHolds(lock, holds)
	return true, nil
}

func (s *Session) setHolds(lock advisoryLock, holds advisoryHolds) {
	if holds == (advisoryHolds{}) {
		delete(s.advisory.held, lock)
		s.engine.config.Gateway.AdvisoryUnlock(s.pid, lock.key.Name(), lock.mode)
		return
	}
	if s.advisory.held == nil {
		s.advisory.held = map[advisoryLock]advisoryHolds{}
	}
	s.advisory.held[lock] = holds
}

// AdvisoryUnlock implements backend.AdvisoryLocks.
func (s *Session) AdvisoryUnlock(key backend.AdvisoryKey, mode kv.Mode) bool {
	lock := advisoryLock{key, mode}
	holds := s.advisory.held[lock]
	if holds.session == 0 {
		s.warn(pgerr.New(pgerr.Warning, "you don't own a lock of type %s", mode))
		return false
	}
	holds.session--
	s.irreversible = true
	s.setHolds(lock, holds)
	return true
}

// AdvisoryUnlockAll implements backend.AdvisoryLocks.
func (s *Session) AdvisoryUnlockAll() {
	for lock, holds := range s.advisory.held {
		s.setHolds(lock, advisoryHolds{transaction: holds.transaction})
	}
}

// unlockTransactional gives up the transaction's holds but for the first keep.
func (s *Session) unlockTransactional(keep int) {
	for _, lock := range s.advisory.transactional[keep:] {
		holds := s.advisory.held[lock]
		holds.transaction--
		s.setHolds(lock, holds)
	}
	s.advisory.transactional = s.advisory.transactional[:keep]
}
