package executor

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/backend"
	"mangrove/executor/settings"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// set runs SET and RESET.
func (s *Session) set(set *pg.VariableSetStmt) (Tag, error) {
	tag := Tag{Command: "SET"}
	switch {
	case set.Kind == pg.VariableSetKind_VAR_RESET_ALL:
		s.settings.ResetAll()
		return Tag{Command: "RESET"}, nil
	case set.Kind == pg.VariableSetKind_VAR_RESET:
		if tag.Command = "RESET"; set.Name == "transaction_isolation" {
			s.warnOutsideBlock("RESET TRANSACTION")
		}
	case set.Kind == pg.VariableSetKind_VAR_SET_MULTI && set.Name == "TRANSACTION":
		s.warnOutsideBlock("SET TRANSACTION")
		return tag, s.setModes("", set.Args, true)
	case set.Kind == pg.VariableSetKind_VAR_SET_MULTI && set.Name == "SESSION CHARACTERISTICS":
		return tag, s.setModes("default_", set.Args, set.IsLocal)
	case set.Kind == pg.VariableSetKind_VAR_SET_MULTI && set.IsLocal:
		return tag, pgerr.Unsupported("SET LOCAL %s", set.Name)
	case set.Kind == pg.VariableSetKind_VAR_SET_MULTI:
		s.warnOutsideBlock("SET TRANSACTION")
		return tag, s.importSnapshot(set.Args[0].GetAConst().GetSval().GetSval())
	case set.IsLocal:
		s.warnOutsideBlock("SET LOCAL")
	}
	text, err := s.assignedText(set)
	if err == nil {
		_, err = s.SetSetting(set.Name, text, set.IsLocal)
	}
	return tag, err
}

// assignedText returns the value that a SET clause assigns, or nil for the default.
func (s *Session) assignedText(set *pg.VariableSetStmt) (_ *string, err error) {
	var text string
	switch set.Kind {
	case pg.VariableSetKind_VAR_SET_VALUE:
		text, err = settings.Flatten(set.Name, set.Args, builtin.QuoteIdent)
	case pg.VariableSetKind_VAR_SET_CURRENT:
		text, err = s.Setting(set.Name)
	default:
		return nil, nil
	}
	return &text, err
}

// Setting implements backend.Session.
func (s *Session) Setting(name string) (string, error) {
	_, shown, err := s.settings.Show(name)
	return shown, err
}

// SetSetting implements backend.Session.
func (s *Session) SetSetting(name string, value *string, local bool) (string, error) {
	err := s.settings.Set(name, value, local)
	if err == nil && strings.EqualFold(name, "session_authorization") {
		err = s.settings.Set("role", new("none"), local)
	}
	if err != nil {
		return "", err
	}
	return s.Setting(name)
}

// Settings implements backend.Session.
func (s *Session) Settings() []backend.Setting { return s.settings.List() }

func (s *Session) showColumns(name string) ([]Column, error) {
	if name == "all" {
		return textColumns("name", "setting", "description"), nil
	}
	name, _, err := s.settings.Show(name)
	return textColumns(name), err
}

func (s *Session) show(x *execution, name string) error {
	columns, err := s.showColumns(name)
	if err != nil {
		return err
	}
	emit := s.startRows(x, columns, nil)
	if name != "all" {
		shown, _ := s.Setting(name)
		return emit([]types.Value{types.NewText(shown)})
	}
	for _, row := range s.Settings() {
		if err := emit([]types.Value{types.NewText(row.Name), types.NewText(row.Shown), types.NewText(row.Description)}); err != nil {
			return err
		}
	}
	return nil
}

// alterSystem stores a value for the whole cluster. A parameter that SET can change takes it in new sessions.
func (s *Session) alterSystem(set *pg.VariableSetStmt) error {
	if err := s.refuseInBlock("ALTER SYSTEM"); err != nil {
		return err
	}
	gateway := s.engine.config.Gateway
	if set.Kind == pg.VariableSetKind_VAR_RESET_ALL {
		if !s.superuser() {
			return pgerr.New(pgerr.InsufficientPrivilege, "permission denied to perform ALTER SYSTEM RESET ALL")
		}
		for _, name := range s.settings.ClusterNames() {
			if err := gateway.SetSetting(s.ctx, name, ""); err != nil {
				return err
			}
		}
		return nil
	}
	if !s.superuser() {
		return pgerr.New(pgerr.InsufficientPrivilege, `permission denied to set parameter "%s"`, set.Name)
	}
	text, err := s.assignedText(set)
	if err != nil {
		return err
	}
	name, value, err := s.settings.CheckForCluster(set.Name, text)
	if err != nil {
		return err
	}
	return gateway.SetSetting(s.ctx, name, value)
}

// settingsHost is the session as package settings sees it.
type settingsHost struct{ *Session }

func (h settingsHost) Superuser() bool { return h.superuser() }

func (h settingsHost) ClusterSetting(name string) (string, bool) {
	return h.engine.config.Gateway.Setting(name)
}

func (h settingsHost) CheckChange(name, value string) error {
	if name == "role" || name == "session_authorization" {
		return h.checkIdentityChange(name, value)
	}
	return h.checkModeChange(name, value)
}
