package executor

import (
	"context"
	"time"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// A session keeps one context for as long as nobody cancels it, so a statement needs none of its own.

// The states of pg_stat_activity.
const (
	stateActive        = "active"
	stateIdle          = "idle"
	stateInTransaction = "idle in transaction"
	stateFailed        = "idle in transaction (aborted)"
)

var (
	errCanceled         = pgerr.New(pgerr.QueryCanceled, "canceling statement due to user request")
	errStatementTimeout = pgerr.New(pgerr.QueryCanceled, "canceling statement due to statement timeout")
	errIdleTransaction  = pgerr.New(pgerr.IdleInTransactionSessionTimeout, "terminating connection due to idle-in-transaction timeout")
	errIdleSession      = pgerr.New(pgerr.IdleSessionTimeout, "terminating connection due to idle-session timeout")
	errAdminShutdown    = pgerr.New(pgerr.AdminShutdown, "terminating connection due to administrator command")
)

// shownQueryBytes is the most of a statement that pg_stat_activity shows.
const shownQueryBytes = 1023

// startStatement starts the clock, unless an earlier message of the same statement has, and opens a
// transaction if there is none. shown is what other users may see of the statement.
func (s *Session) startStatement(shown string) {
	if len(shown) > maxCachedBytes { // an idle session would keep all of it
		shown = excerpt(shown, shownQueryBytes)
	}
	running := !s.startedAt.IsZero()
	if running && s.activity.Query == shown {
		return
	}
	if !running {
		s.startedAt, s.irreversible = time.Now(), false
		s.settings.Env.StatementTime = types.TimestampFromTime(s.startedAt)
		s.openTransaction()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	a := &s.activity
	a.State, a.Query, a.QueryStart, a.StateChange, a.TransactionStart = stateActive, shown, s.startedAt, s.startedAt, s.tx.startedAt
	if timeout := s.settings.StatementTimeout; timeout > 0 && !running {
		s.deadline = s.startedAt.Add(timeout)
		if s.timer == nil {
			s.timer = time.AfterFunc(timeout, s.timeOut)
		} else {
			s.timer.Reset(timeout)
		}
	}
}

// timeOut checks the deadline because the timer of an earlier statement may fire late.
func (s *Session) timeOut() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.deadline.IsZero() && !time.Now().Before(s.deadline) {
		s.cancel(errStatementTimeout)
	}
}

// endStatement stops the clock.
func (s *Session) endStatement() {
	s.startedAt = time.Time{}
	if s.deadline.IsZero() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deadline = time.Time{}
	s.timer.Stop()
	if context.Cause(s.ctx) == error(errStatementTimeout) { //nolint:errorlint // it is this very value
		s.renewContext()
	}
}

// renewContext forgets a cancel request, which is meant for one statement. The caller holds mu.
func (s *Session) renewContext() {
	if s.ctx.Err() != nil && s.terminated.Load() == nil {
		s.ctx, s.cancel = context.WithCancelCause(context.Background())
	}
}

func (s *Session) interrupted() error {
	if s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	return nil
}

func (s *Session) becomeIdle(state string) {
	s.endStatement()
	s.mu.Lock()
	s.renewContext()
	a := &s.activity
	a.State, a.TransactionStart, a.ApplicationName, a.XID = state, s.tx.startedAt, s.settings.ApplicationName, 0
	if s.execution.endedAt.After(a.StateChange) {
		a.StateChange = s.execution.endedAt
	}
	if s.tx.txn != nil {
		a.XID = s.tx.txn.AssignedID()
	}
	leaving := s.leaving
	s.mu.Unlock()
	s.execution = execution{}
	if leaving != nil && state == stateIdle {
		s.Terminate(leaving)
	}
}

// cancelStatement does nothing to an idle session.
func (s *Session) cancelStatement() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.activity.State == stateActive {
		s.cancel(errCanceled)
	}
}

// Terminate makes the session end as soon as it can. Any goroutine may call it.
func (s *Session) Terminate(reason *pgerr.Error) {
	fatal := *reason
	fatal.Severity = "FATAL"
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.terminated.CompareAndSwap(nil, &fatal) {
		s.cancel(&fatal)
		s.client.Interrupt()
	}
}

// TerminateWhenIdle is Terminate once the session is between transactions.
func (s *Session) TerminateWhenIdle(reason *pgerr.Error) {
	s.mu.Lock()
	s.leaving = reason
	idle := s.activity.State == stateIdle
	s.mu.Unlock()
	if idle {
		s.Terminate(reason)
	}
}

// Terminated returns why the session has to end, or nil.
func (s *Session) Terminated() *pgerr.Error { return s.terminated.Load() }

// IdleTimeout returns how long the client may now stay silent, or zero, and the error that ends it then.
func (s *Session) IdleTimeout() (time.Duration, *pgerr.Error) {
	switch s.activity.State {
	case stateActive:
		return 0, nil
	case stateIdle:
		return s.settings.IdleSessionTimeout, errIdleSession
	}
	return s.settings.IdleInTransactionTimeout, errIdleTransaction
}
