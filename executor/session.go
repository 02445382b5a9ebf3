package executor

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"mangrove/executor/backend"
	"mangrove/executor/ddl"
	"mangrove/executor/operator"
	"mangrove/executor/settings"
	"mangrove/executor/spill"
	"mangrove/sql/charset"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// Session is one client's connection.
type Session struct {
	engine    *Engine
	client    Client
	pid       txncoord.SessionID
	secret    uint32
	database  schema.OID
	loginUser schema.OID

	settings   *settings.Settings
	identity   identity
	tx         transaction
	lastCommit txncoord.CommitInfo
	ddl        *ddl.Session
	advisory   advisoryLocks
	sequences  sequenceValues

	prepared      map[string]*prepared
	unnamed       prepared
	portals       map[string]*portal
	unnamedPortal portal

	// These belong to the running statement.
	catalog   *schema.Catalog
	defining  bool      // package ddl is changing the catalog
	source    string    // the text that positions in errors refer to
	startedAt time.Time // zero between statements
	// irreversible says that the statement has done what no rollback undoes, so it cannot run again.
	irreversible bool
	operators    *operator.Context
	format       RowFormat
	tree         spill.Area // accounts for a long statement's tree

	// These spare each statement an allocation.
	shape         parser.Shape
	key           []byte
	literals      []types.Value
	execution     execution
	sendRow       func([]types.Value) error
	sendParameter func(name, value string)

	terminated atomic.Pointer[pgerr.Error]

	// mu guards what other goroutines touch. Only the session's own goroutine replaces ctx.
	mu       sync.Mutex
	ctx      context.Context
	cancel   context.CancelCauseFunc
	activity backend.Activity
	deadline time.Time // of statement_timeout
	timer    *time.Timer
	// leaving is the reason to end the session once it is outside a transaction.
	leaving *pgerr.Error
}

// CancelKey returns what a cancel request for this session has to carry.
func (s *Session) CancelKey() (pid txncoord.SessionID, secret uint32) { return s.pid, s.secret }

// Charset returns the client's encoding.
func (s *Session) Charset() *charset.Charset { return s.settings.Charset }

// Ready ends a round of messages. It reports changed settings, and returns the transaction's status:
// I for none, T for open and E for failed.
func (s *Session) Ready() byte {
	s.settings.Report(s.sendParameter)
	if cap(s.shape.Literals) > keptLiterals || max(len(s.source), cap(s.shape.Key), cap(s.key)) > keptKeyBytes {
		s.shape, s.literals, s.key = parser.Shape{}, nil, nil
	}
	s.source = ""
	s.tree.Shrink(s.tree.Used())
	switch {
	case s.tx.failed:
		s.becomeIdle(stateFailed)
		return 'E'
	case s.tx.block:
		s.becomeIdle(stateInTransaction)
		return 'T'
	}
	s.becomeIdle(stateIdle)
	return 'I'
}

// An idle session keeps no more scratch space than this.
const (
	keptLiterals = 128
	keptKeyBytes = 8 << 10
)

// Fail undoes what an error calls for, and returns the error as the client is to see it.
func (s *Session) Fail(err error) *pgerr.Error {
	if errors.Is(err, context.Canceled) && s.ctx.Err() != nil {
		err = context.Cause(s.ctx)
	}
	if errors.Is(err, txncoord.ErrStaleSchema) {
		err = pgerr.New(pgerr.SerializationFailure, "could not serialize access due to a concurrent change of a table's definition")
	}
	e := s.forClient(pgerr.From(err))
	s.engine.counters.errors.Add(1)
	if e.Code == pgerr.InternalError || e.Code == pgerr.DataCorrupted {
		s.engine.config.Logger.Error("statement failed", "pid", s.pid, "error", e.Message)
	}
	s.endStatement()
	s.mu.Lock()
	s.renewContext()
	s.mu.Unlock()
	s.failTransaction()
	if reason := s.Terminated(); reason != nil {
		return reason
	}
	return e
}

// forClient copies e, which a cached plan may share, and counts its position in characters.
func (s *Session) forClient(e *pgerr.Error) *pgerr.Error {
	copied := *e
	copied.Position = 0
	if e.Position > 0 && e.Position <= len(s.source)+1 {
		copied.Position = utf8.RuneCountInString(s.source[:e.Position-1]) + 1
	}
	return &copied
}

// Notice sends a notice, or a message of the severity that it names, if client_min_messages allows.
func (s *Session) Notice(notice *pgerr.Error) {
	notice = s.forClient(notice)
	if notice.Severity == "" {
		notice.Severity = "NOTICE"
	}
	if s.settings.Wants(notice.Severity) {
		s.client.Notice(notice)
	}
}

func (s *Session) warn(warning *pgerr.Error) {
	copied := *warning
	copied.Severity = "WARNING"
	s.Notice(&copied)
}

// confine turns a panic into the error of the statement that caused it.
func (s *Session) confine(err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	s.defining = false
	// Output functions have no other way to refuse a value that is too large.
	if e, ok := cause.(*pgerr.Error); ok {
		*err = e
		return
	}
	s.engine.config.Logger.Error("panic in a statement", "pid", s.pid, "cause", cause, "stack", string(debug.Stack()))
	*err = pgerr.New(pgerr.InternalError, "internal error: %s", fmt.Sprint(cause)).WithHint("This is a bug in Mangrove. The node's log has a stack trace.")
}

// Close rolls back the open transaction and frees all that the session holds.
func (s *Session) Close() {
	defer s.engine.unregister(s)
	s.endStatement()
	s.cancel(nil)
	s.tree.Close()
	s.rollback()
	s.closePortals(func(*portal) bool { return true })
	s.AdvisoryUnlockAll()
	s.ddl.Close()
}
