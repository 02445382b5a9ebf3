package settings

import (
	"strings"
	"time"

	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Characteristics are a transaction's modes.
type Characteristics struct {
	Isolation  string // as SHOW prints it
	ReadOnly   bool
	Deferrable bool
}

// Values are the parameters that statements consult.
type Values struct {
	Env     types.Env
	Charset *charset.Charset

	ApplicationName string
	// SearchPath is split and unquoted. It is replaced, never changed in place.
	SearchPath     []string
	SearchPathText string
	// Role is "none" unless SET ROLE is in effect.
	Role, SessionAuthorization string

	// Transaction holds the open transaction's modes, which start as Default.
	Transaction, Default Characteristics

	StatementTimeout, LockTimeout, CommitTimeout time.Duration
	IdleInTransactionTimeout, IdleSessionTimeout time.Duration
	// SlowStatement is negative when no statement is logged.
	SlowStatement time.Duration

	minMessage int
}

// Host is the session that the settings belong to.
type Host interface {
	// Superuser reports whether the current user is one.
	Superuser() bool
	// ClusterSetting returns a value that ALTER SYSTEM stored.
	ClusterSetting(name string) (string, bool)
	// CheckChange may refuse a new value, in canonical form, for role, session_authorization or one
	// of the transaction's modes.
	CheckChange(name, value string) error
}

// Source says where a value came from, in pg_settings' words.
type Source string

// The sources, from weakest to strongest.
const (
	FromDefault  Source = "default"
	FromCluster  Source = "configuration file"
	FromDatabase Source = "database"
	FromUser     Source = "user"
	FromClient   Source = "client"
	FromServer   Source = "override"
	fromSession  Source = "session"
)

type value struct {
	text   string
	source Source
}

// entry is a parameter that has been set. A value with no source is absent.
type entry struct{ reset, session, local value }

type change struct {
	parameter *parameter
	before    entry
}

// Settings are one session's parameters.
type Settings struct {
	Values
	host    Host
	entries map[*parameter]entry
	custom  map[string]*parameter
	undo    []change

	generation uint64
	reportedAt uint64
	reported   []string
}

// New returns the built-in defaults, overridden by those that ALTER SYSTEM stored.
func New(host Host) *Settings {
	s := &Settings{host: host, entries: map[*parameter]entry{}}
	for _, p := range parameters {
		if p.apply != nil {
			s.restore(p, entry{})
		}
		if text, ok := host.ClusterSetting(p.name); ok && p.access <= bySuperuser {
			// A value that this version of the server cannot read must not keep everyone out.
			_ = s.Initialize(p.name, text, FromCluster)
		}
	}
	s.Begin()
	return s
}

func (s *Settings) find(name string) *parameter {
	key := strings.ToLower(name)
	if p := byName[key]; p != nil {
		return p
	}
	return s.custom[key]
}

// findOrDefine makes a placeholder for a dotted name, in which applications keep values of their own.
func (s *Settings) findOrDefine(name string) (*parameter, error) {
	if p := s.find(name); p != nil {
		return p, nil
	}
	if err := checkCustomName(name); err != nil {
		return nil, err
	}
	if s.custom == nil {
		s.custom = map[string]*parameter{}
	}
	p := &parameter{name: strings.Clone(name), kind: kindString}
	s.custom[strings.ToLower(p.name)] = p
	return p, nil
}

func (s *Settings) value(p *parameter) value {
	switch {
	case p.live != nil:
		return value{p.live(s), FromServer}
	case p.access == byCluster:
		if text, ok := s.host.ClusterSetting(p.name); ok {
			return value{text, FromCluster}
		}
	}
	return s.entries[p].effective(p)
}

func (e entry) effective(p *parameter) value {
	for _, v := range [...]value{e.local, e.session, e.reset} {
		if v.source != "" {
			return v
		}
	}
	return value{p.boot, FromDefault}
}

// Show returns a parameter's proper name and its value as SHOW prints it.
func (s *Settings) Show(name string) (properName, shown string, err error) {
	p := s.find(name)
	if p == nil {
		return "", "", errUnrecognized(name)
	}
	return p.name, p.format(s.value(p).text), nil
}

// Initialize sets what a parameter starts as and what RESET returns to.
func (s *Settings) Initialize(name, text string, source Source) error {
	p, err := s.findOrDefine(name)
	if err != nil {
		return err
	}
	if source == FromClient {
		if err := p.checkAccess(s.host.Superuser()); err != nil {
			return err
		}
	}
	if text, err = s.check(p, text, source != FromServer); err != nil {
		return err
	}
	s.restore(p, entry{reset: value{text, source}})
	return nil
}

// Set changes a parameter, for the rest of the transaction if local is set. A nil text resets it.
func (s *Settings) Set(name string, text *string, local bool) error {
	p, err := s.findOrDefine(name)
	if err != nil {
		return err
	}
	if err := p.checkAccess(s.host.Superuser()); err != nil {
		return err
	}
	before := s.entries[p]
	v := entry{reset: before.reset}.effective(p)
	if text != nil {
		v = value{strings.Clone(*text), fromSession}
	}
	if text != nil || p.live != nil {
		if v.text, err = s.check(p, v.text, true); err != nil {
			return err
		}
	}
	if p.live != nil {
		_, err := p.apply(&s.Values, v.text)
		return err
	}
	after := entry{reset: before.reset, session: v}
	if local {
		after.session, after.local = before.session, v
	}
	s.undo = append(s.undo, change{p, before})
	s.restore(p, after)
	return nil
}

// ResetAll resets everything but the user and the transaction's modes.
func (s *Settings) ResetAll() {
	for p, before := range s.entries {
		if !p.guarded && before != (entry{reset: before.reset}) {
			s.undo = append(s.undo, change{p, before})
			s.restore(p, entry{reset: before.reset})
		}
	}
}

// check returns text in canonical form, and changes nothing.
func (s *Settings) check(p *parameter, text string, askHost bool) (string, error) {
	text, err := p.parse(text)
	if err == nil && p.apply != nil {
		scratch := s.Values
		text, err = p.apply(&scratch, text)
	}
	if err == nil && p.guarded && askHost {
		err = s.host.CheckChange(p.name, text)
	}
	return text, err
}

// restore installs an entry whose values have been checked.
func (s *Settings) restore(p *parameter, e entry) {
	if e == (entry{}) {
		delete(s.entries, p)
	} else {
		s.entries[p] = e
	}
	if p.apply != nil {
		_, _ = p.apply(&s.Values, e.effective(p).text)
	}
	s.generation++
}

// Begin gives a new transaction its default modes.
func (s *Settings) Begin() { s.Transaction = s.Default }

// Mark is a point in a transaction's changes.
type Mark struct {
	changes  int
	readOnly bool
}

// Mark returns the present point.
func (s *Settings) Mark() Mark { return Mark{len(s.undo), s.Transaction.ReadOnly} }

// RollbackTo undoes the changes since a mark.
func (s *Settings) RollbackTo(mark Mark) {
	for len(s.undo) > mark.changes {
		last := s.undo[len(s.undo)-1]
		s.undo = s.undo[:len(s.undo)-1]
		s.restore(last.parameter, last.before)
	}
	s.Transaction.ReadOnly = mark.readOnly
}

// Rollback undoes the transaction's changes. It leaves its modes, which AND CHAIN passes on.
func (s *Settings) Rollback() { s.RollbackTo(Mark{readOnly: s.Transaction.ReadOnly}) }

// Commit keeps the transaction's changes, but for the local ones.
func (s *Settings) Commit() {
	for _, c := range s.undo {
		if e := s.entries[c.parameter]; e.local.source != "" {
			s.restore(c.parameter, entry{reset: e.reset, session: e.session})
		}
	}
	s.undo = nil
}

// Report calls send for each parameter that clients track and that has changed since the last call.
func (s *Settings) Report(send func(name, value string)) {
	if s.reportedAt == s.generation {
		return
	}
	first := s.reported == nil
	if first {
		s.reported = make([]string, len(reportedParameters))
	}
	s.reportedAt = s.generation
	for i, p := range reportedParameters {
		if text := s.value(p).text; first || text != s.reported[i] {
			s.reported[i] = text
			send(p.name, text)
		}
	}
}

// Wants reports whether client_min_messages lets a notice of this severity through.
func (s *Settings) Wants(severity string) bool {
	return severity == "INFO" || messageLevel(severity) >= s.minMessage
}

func errUnrecognized(name string) error {
	return pgerr.New(pgerr.UndefinedObject, `unrecognized configuration parameter "%s"`, name)
}
