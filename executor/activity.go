package executor

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"mangrove/executor/backend"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// sessionService lets nodes see and signal each other's sessions.
const (
	sessionService = "sessions"
	peerPatience   = 2 * time.Second
)

type sessionAction string

const (
	listAction      sessionAction = "list"
	cancelAction    sessionAction = "cancel"
	keyCancelAction sessionAction = "cancel-by-key"
	terminateAction sessionAction = "terminate"
)

// sessionRequest acts on the session with PID, or on all if that is zero. The answer lists them.
type sessionRequest struct {
	Action sessionAction
	PID    txncoord.SessionID
	Secret uint32
}

func (e *Engine) serveSessions(encoded []byte) ([]byte, error) {
	var request sessionRequest
	if err := json.Unmarshal(encoded, &request); err != nil {
		return nil, err
	}
	return json.Marshal(e.actOnSessions(request))
}

func (e *Engine) actOnSessions(request sessionRequest) (found []backend.Activity) {
	var sessions []*Session
	if request.PID == 0 && request.Action == listAction {
		e.mu.Lock()
		sessions = slices.Collect(maps.Values(e.sessions))
		e.mu.Unlock()
	} else if s := e.session(request.PID); s != nil {
		sessions = []*Session{s}
	}
	for _, s := range sessions {
		found = append(found, s.Self())
		switch request.Action {
		case terminateAction:
			s.Terminate(errAdminShutdown)
		case cancelAction:
			s.cancelStatement()
		case keyCancelAction:
			if subtle.ConstantTimeEq(int32(request.Secret), int32(s.secret)) == 1 {
				s.cancelStatement()
			}
		case listAction:
		}
	}
	return found
}

// askNodes sends a request to each live node that could have its session. One that does not answer is left out.
func (e *Engine) askNodes(ctx context.Context, request sessionRequest) []backend.Activity {
	found := e.actOnSessions(request)
	var mu sync.Mutex
	var calls sync.WaitGroup
	for _, node := range e.config.Gateway.Nodes() {
		mayHave := request.PID == 0 || uint32(node.ID)&nodeMask == uint32(request.PID)>>serialBits
		if node.Live && mayHave && node.ID != e.config.Gateway.NodeID() {
			calls.Go(func() {
				answer := e.askNode(ctx, node.ID, request)
				mu.Lock()
				defer mu.Unlock()
				found = append(found, answer...)
			})
		}
	}
	calls.Wait()
	slices.SortFunc(found, func(a, b backend.Activity) int { return cmp.Compare(a.PID, b.PID) })
	return found
}

func (e *Engine) askNode(ctx context.Context, node logstream.NodeID, request sessionRequest) (found []backend.Activity) {
	ctx, cancel := context.WithTimeout(ctx, peerPatience)
	defer cancel()
	encoded, err := json.Marshal(request)
	if err == nil {
		encoded, err = e.config.Gateway.Call(ctx, node, sessionService, encoded)
	}
	if err != nil || json.Unmarshal(encoded, &found) != nil {
		return nil
	}
	return found
}

// CancelRequest cancels a session's statement if the secret is right. The session may be on another
// node, since a load balancer sends the request where it likes.
func (e *Engine) CancelRequest(pid txncoord.SessionID, secret uint32) {
	if pid != 0 {
		e.askNodes(context.Background(), sessionRequest{keyCancelAction, pid, secret})
	}
}

// Self implements backend.Session. Any goroutine may call it.
func (s *Session) Self() backend.Activity {
	s.mu.Lock()
	defer s.mu.Unlock()
	activity := s.activity
	activity.PID, activity.Query = s.pid, excerpt(activity.Query, shownQueryBytes)
	return activity
}

// Activity implements backend.Session.
func (s *Session) Activity(ctx context.Context) ([]backend.Activity, error) {
	s.mu.Lock()
	s.activity.ApplicationName = s.settings.ApplicationName
	s.mu.Unlock()
	return s.engine.askNodes(ctx, sessionRequest{Action: listAction}), context.Cause(ctx)
}

// Signal implements backend.Session.
func (s *Session) Signal(ctx context.Context, pid txncoord.SessionID, terminate bool) (bool, error) {
	if pid != 0 {
		if found := s.engine.askNodes(ctx, sessionRequest{Action: listAction, PID: pid}); len(found) > 0 {
			return s.signal(ctx, &found[0], terminate)
		}
	}
	s.warn(pgerr.New(pgerr.Warning, "PID %d is not a PostgreSQL backend process", int32(pid)))
	return false, nil
}

func (s *Session) signal(ctx context.Context, target *backend.Activity, terminate bool) (bool, error) {
	action, verb, object, participle := cancelAction, "cancel", "query", "canceled"
	if terminate {
		action, verb, object, participle = terminateAction, "terminate", "process", "terminated"
	}
	c, user := s.Catalog(), s.CurrentUser()
	switch {
	case c.IsSuperuser(target.UserOID) && !c.IsSuperuser(user):
		return false, pgerr.New(pgerr.InsufficientPrivilege, "must be a superuser to %s superuser %s", verb, object)
	case !c.HasPrivilegesOf(user, target.UserOID) && !c.HasPrivilegesOf(user, schema.SignalBackendRole):
		return false, pgerr.New(pgerr.InsufficientPrivilege,
			"must be a member of the role whose %s is being %s or member of pg_signal_backend", object, participle)
	}
	found := s.engine.askNodes(ctx, sessionRequest{Action: action, PID: target.PID})
	return len(found) > 0, context.Cause(ctx)
}
