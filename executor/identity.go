package executor

import (
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// identity turns the settings role and session_authorization, which are names, into roles.
type identity struct {
	// oids has each name as it was when the session took it, since roles can be renamed.
	oids map[string]schema.OID
	// user and sessionUser go with these two settings.
	role, authorization string
	user, sessionUser   schema.OID
}

func (s *Session) currentIdentity() *identity {
	id := &s.identity
	if id.role != s.settings.Role || id.authorization != s.settings.SessionAuthorization {
		id.role, id.authorization = s.settings.Role, s.settings.SessionAuthorization
		id.sessionUser = id.oids[id.authorization]
		if id.user = id.sessionUser; id.role != "none" {
			id.user = id.oids[id.role]
		}
	}
	return id
}

// CurrentUser implements backend.Session.
func (s *Session) CurrentUser() uint32 { return s.currentIdentity().user }

// SessionUser implements backend.Session.
func (s *Session) SessionUser() uint32 { return s.currentIdentity().sessionUser }

func (s *Session) superuser() bool { return s.catalog.IsSuperuser(s.CurrentUser()) }

func (s *Session) checkIdentityChange(setting, name string) error {
	if setting == "role" && name == "none" {
		return nil
	}
	role := s.Catalog().RoleNamed(name)
	switch {
	case role == nil:
		return pgerr.New(pgerr.InvalidParameterValue, `role "%s" does not exist`, name)
	case setting == "role" && !s.Catalog().IsMember(s.SessionUser(), role.OID):
		return pgerr.New(pgerr.InsufficientPrivilege, `permission denied to set role "%s"`, name)
	case setting != "role" && role.OID != s.loginUser && !s.catalog.IsSuperuser(s.loginUser):
		return pgerr.New(pgerr.InsufficientPrivilege, `permission denied to set session authorization "%s"`, name)
	}
	s.identity.oids[role.Name], s.identity.role = role.OID, ""
	return nil
}
