package executor

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"net"
	"strconv"
	"time"

	"mangrove/executor/backend"
	"mangrove/executor/settings"
	"mangrove/executor/spill"
	"mangrove/executor/system"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// Login is a client that has proved who it is.
type Login struct {
	User, Database string
	// Options is the start-up packet's command line, and Settings are its other parameters.
	Options  string
	Settings [][2]string

	ClientAddress, ServerAddress string
	TLSVersion, TLSCipher        string
	// These describe the server, for SHOW.
	MaxConnections int
	TLSOffered     bool
}

// Connect opens a session, which the caller has to close.
func (e *Engine) Connect(ctx context.Context, login Login, client Client) (*Session, error) {
	current := e.loginCatalog(ctx)
	role, err := loginRole(current, login.User)
	if err != nil {
		return nil, err
	}
	database, err := loginDatabase(current, role, login.Database)
	if err != nil {
		return nil, err
	}
	var secret [4]byte
	_, _ = rand.Read(secret[:])
	now := time.Now()
	s := &Session{
		tree:   spill.Area{Budget: e.trees},
		engine: e, client: client, secret: binary.BigEndian.Uint32(secret[:]), catalog: current,
		database: database.OID, loginUser: role.OID,
		identity: identity{oids: map[string]schema.OID{role.Name: role.OID}},
	}
	s.activity = backend.Activity{
		Node: e.config.Gateway.NodeID(), DatabaseOID: database.OID, Database: database.Name, UserOID: role.OID, User: role.Name,
		ClientAddress: login.ClientAddress, ServerAddress: login.ServerAddress, TLSVersion: login.TLSVersion, TLSCipher: login.TLSCipher,
		NodeStart: e.started, BackendStart: now, StateChange: now, State: stateIdle,
	}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	s.sendRow, s.sendParameter = s.writeRow, client.Parameter
	s.settings = settings.New(settingsHost{s})
	s.settings.Env.Names = system.Resolver(s, &s.settings.Env)
	s.operators = s.newOperatorContext()
	if err := s.applyLoginSettings(login, role, database); err != nil {
		return nil, err
	}
	if err := e.register(s, role, database); err != nil {
		return nil, err
	}
	s.ddl = e.ddl.NewSession(s.pid)
	return s, nil
}

func loginRole(c *schema.Catalog, name string) (*schema.Role, error) {
	role := c.RoleNamed(truncateName(name))
	switch {
	case role == nil:
		return nil, pgerr.New(pgerr.InvalidAuthorizationSpecification, `role "%s" does not exist`, name)
	case !role.Login:
		return nil, pgerr.New(pgerr.InvalidAuthorizationSpecification, `role "%s" is not permitted to log in`, name)
	}
	return role, nil
}

func loginDatabase(c *schema.Catalog, role *schema.Role, name string) (*schema.Database, error) {
	database := c.DatabaseNamed(truncateName(name))
	switch {
	case database == nil:
		return nil, pgerr.New(pgerr.InvalidCatalogName, `database "%s" does not exist`, name)
	case !database.AllowConnections:
		return nil, pgerr.New(pgerr.ObjectNotInPrerequisiteState, `database "%s" is not currently accepting connections`, name)
	case !c.Allowed(role.OID, database, schema.Connect):
		return nil, pgerr.New(pgerr.InsufficientPrivilege, `permission denied for database "%s"`, name).
			WithDetail("User does not have CONNECT privilege.")
	}
	return database, nil
}

// applyLoginSettings goes from the weakest source to the strongest.
func (s *Session) applyLoginSettings(login Login, role *schema.Role, database *schema.Database) error {
	facts := [][2]string{{"session_authorization", role.Name}, {"ssl", settings.OnOff(login.TLSOffered)}}
	if _, port, err := net.SplitHostPort(login.ServerAddress); err == nil {
		facts = append(facts, [2]string{"port", port}, [2]string{"max_connections", strconv.Itoa(login.MaxConnections)})
	}
	if slow := s.engine.config.SlowStatement; slow > 0 && s.settings.SlowStatement < 0 {
		facts = append(facts, [2]string{"log_min_duration_statement", strconv.FormatInt(slow.Milliseconds(), 10)})
	}
	if err := s.initializeSettings(facts, settings.FromServer); err != nil {
		return err
	}
	stored := func(list []schema.Setting, scope schema.OID, source settings.Source) {
		for _, setting := range list {
			if setting.Database != scope {
				continue
			}
			// A stored value that has gone bad must not keep out the user who could mend it.
			if err := s.settings.Initialize(setting.Name, setting.Value, source); err != nil {
				s.warn(pgerr.From(err))
			}
		}
	}
	stored(database.Settings, 0, settings.FromDatabase)
	stored(database.Settings, database.OID, settings.FromDatabase)
	stored(role.Settings, 0, settings.FromUser)
	stored(role.Settings, database.OID, settings.FromUser)

	options, err := settings.ParseOptions(login.Options)
	if err != nil {
		return err
	}
	return s.initializeSettings(append(options, login.Settings...), settings.FromClient)
}

func (s *Session) initializeSettings(assignments [][2]string, source settings.Source) error {
	for _, assignment := range assignments {
		if err := s.settings.Initialize(assignment[0], assignment[1], source); err != nil {
			return err
		}
	}
	return nil
}
