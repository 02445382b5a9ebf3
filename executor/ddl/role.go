package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func denied(format string, args ...any) error {
	return pgerr.New(pgerr.InsufficientPrivilege, format, args...)
}

func errNoRole(name string) *pgerr.Error {
	return pgerr.New(pgerr.UndefinedObject, "role \"%s\" does not exist", name)
}

// self returns the current user. One that has been dropped under the session can do nothing.
func (s *statement) self() *schema.Role {
	if r := s.cat().Role(s.user()); r != nil {
		return r
	}
	return &schema.Role{}
}

func (s *statement) roleNamed(name string) (*schema.Role, error) {
	if r := s.cat().RoleNamed(name); r != nil {
		return r, nil
	}
	return nil, errNoRole(name)
}

// role finds the current user for a nil spec.
func (s *statement) role(spec *pg.RoleSpec) (*schema.Role, error) {
	oid := s.user()
	switch spec.GetRoletype() {
	case pg.RoleSpecType_ROLESPEC_CSTRING:
		return s.roleNamed(spec.Rolename)
	case pg.RoleSpecType_ROLESPEC_PUBLIC:
		return nil, errNoRole("public")
	case pg.RoleSpecType_ROLESPEC_SESSION_USER:
		oid = s.SessionUser
	}
	if r := s.cat().Role(oid); r != nil {
		return r, nil
	}
	return nil, pgerr.New(pgerr.UndefinedObject, "role with OID %d does not exist", oid)
}

func (s *statement) roles(nodes []*pg.Node) (roles []*schema.Role, err error) {
	for _, node := range nodes {
		r, err := s.role(node.GetRoleSpec())
		if err != nil {
			return nil, err
		}
		roles = append(roles, r)
	}
	return roles, nil
}

func (s *statement) updateRole(oid schema.OID, edit func(*schema.Role)) {
	r := new(*s.cat().Role(oid))
	edit(r)
	s.put(r)
}

func (s *statement) mustBeMember(r *schema.Role) error {
	if !s.cat().IsMember(s.user(), r.OID) {
		return denied("must be member of role \"%s\"", r.Name)
	}
	return nil
}

// mayManage reports whether the user may alter or drop a role.
func (s *statement) mayManage(r *schema.Role) bool {
	return s.superuser() || s.self().CreateRole && !r.Superuser
}

func checkNotReserved(name string) error {
	if strings.HasPrefix(name, "pg_") {
		return pgerr.New(pgerr.ReservedName, "role name \"%s\" is reserved", name).WithDetail("Role names starting with \"pg_\" are reserved.")
	}
	return nil
}

func (s *statement) checkNewRoleName(name string) error {
	if s.cat().RoleNamed(name) != nil {
		return pgerr.New(pgerr.DuplicateObject, "role \"%s\" already exists", name)
	}
	return checkNotReserved(name)
}

func (s *statement) createRole(n *pg.CreateRoleStmt) error {
	options, err := optionsByName(n.Options)
	if err != nil {
		return err
	}
	r := &schema.Role{
		Header:  schema.Header{OID: s.newOID(), Name: n.Role},
		Inherit: true, Login: n.StmtType == pg.RoleStmtType_ROLESTMT_USER, ConnectionLimit: -1,
	}
	if err := s.applyRoleOptions(r, options); err != nil {
		return err
	}
	switch {
	case s.superuser():
	case r.Superuser:
		return denied("must be superuser to create superusers")
	case r.Replication || r.BypassRLS:
		return denied("must be superuser to create %s users", either(r.Replication, "replication", "bypassrls"))
	case !s.self().CreateRole:
		return denied("permission denied to create role")
	}
	if err := s.checkNewRoleName(r.Name); err != nil {
		return err
	}
	s.put(r)
	groups, err := s.roles(options["addroleto"].GetArg().GetList().GetItems())
	if err != nil {
		return err
	}
	if err := each(groups, func(group *schema.Role) error { return s.addMember(group, r, false) }); err != nil {
		return err
	}
	if err := s.changeMembers(r, options["adminmembers"].GetArg().GetList().GetItems(), true, true); err != nil {
		return err
	}
	return s.changeMembers(r, options["rolemembers"].GetArg().GetList().GetItems(), true, false)
}

func (s *statement) applyRoleOptions(r *schema.Role, options map[string]*pg.DefElem) (err error) {
	for name, flag := range map[string]*bool{
		"superuser": &r.Superuser, "inherit": &r.Inherit, "createrole": &r.CreateRole, "createdb": &r.CreateDB,
		"canlogin": &r.Login, "isreplication": &r.Replication, "bypassrls": &r.BypassRLS,
	} {
		if d := options[name]; d != nil {
			*flag = d.Arg.GetBoolean().GetBoolval()
		}
	}
	if d := options["connectionlimit"]; d != nil {
		if r.ConnectionLimit, err = connectionLimit(d); err != nil {
			return err
		}
	}
	if d := options["validUntil"]; d != nil {
		until, err := types.TimestampTZ.Parse(s.Operators.Call.Env, optionText(d))
		if err != nil {
			return err
		}
		r.ValidUntil = new(until.Int())
	}
	switch d := options["password"]; {
	case d == nil:
	case d.Arg == nil:
		r.Verifier = ""
	case optionText(d) == "":
		r.Verifier = ""
		s.notice(pgerr.SuccessfulCompletion, "empty string is not a valid password, clearing password")
	default:
		r.Verifier, err = Verifier(optionText(d))
	}
	return err
}

func (s *statement) alterRole(n *pg.AlterRoleStmt) error {
	options, err := optionsByName(n.Options)
	if err != nil {
		return err
	}
	old, err := s.role(n.Role)
	if err != nil {
		return err
	}
	if members := options["rolemembers"]; members != nil { // ALTER GROUP
		return s.changeMembers(old, members.Arg.GetList().GetItems(), n.Action > 0, false)
	}
	if err := s.checkMayAlterRole(old, options); err != nil {
		return err
	}
	r := new(*old)
	if err := s.applyRoleOptions(r, options); err != nil {
		return err
	}
	// Stored SQL and the server's own work run as the first superuser.
	if r.OID == schema.BootstrapRole && !r.Superuser {
		return pgerr.New(pgerr.FeatureNotSupported, "permission denied to alter role").
			WithDetail("The bootstrap user must have the SUPERUSER attribute.")
	}
	s.put(r)
	return nil
}

func (s *statement) checkMayAlterRole(r *schema.Role, options map[string]*pg.DefElem) error {
	switch ownPassword := r.OID == s.user() && len(options) == 1 && options["password"] != nil; {
	case s.superuser():
	case r.Superuser || options["superuser"] != nil:
		return denied("must be superuser to alter superuser roles or change superuser attribute")
	case r.Replication || options["isreplication"] != nil:
		return denied("must be superuser to alter replication roles or change replication attribute")
	case options["bypassrls"] != nil:
		return denied("must be superuser to change bypassrls attribute")
	case !s.self().CreateRole && !ownPassword:
		return denied("permission denied")
	}
	return checkNotReserved(r.Name)
}

func (s *statement) alterRoleSet(n *pg.AlterRoleSetStmt) error {
	if n.Role == nil && n.Database != "" {
		return s.alterDatabaseSet(&pg.AlterDatabaseSetStmt{Dbname: n.Database, Setstmt: n.Setstmt})
	} else if n.Role == nil {
		return pgerr.Unsupported("ALTER ROLE ALL without IN DATABASE")
	}
	r, err := s.role(n.Role)
	switch {
	case err != nil:
		return err
	case r.Superuser && !s.superuser():
		return denied("must be superuser to alter superusers")
	case !s.mayManage(r) && r.OID != s.user():
		return denied("permission denied")
	}
	var database schema.OID
	if n.Database != "" {
		db, err := s.databaseNamed(n.Database)
		if err != nil {
			return err
		}
		database = db.OID
	}
	settings, err := s.applySetting(r.Settings, database, n.Setstmt)
	if err != nil {
		return err
	}
	s.updateRole(r.OID, func(r *schema.Role) { r.Settings = settings })
	return checkNotReserved(r.Name)
}

func (s *statement) renameRole(old, name string) error {
	r, err := s.roleNamed(old)
	switch {
	case err != nil:
		return err
	case r.OID == s.SessionUser || r.OID == s.user():
		return pgerr.New(pgerr.FeatureNotSupported, "%s user cannot be renamed", either(r.OID == s.SessionUser, "session", "current"))
	case !s.mayManage(r):
		return denied("%s", either(r.Superuser, "must be superuser to rename superusers", "permission denied to rename role"))
	}
	if err := s.checkNewRoleName(name); err != nil {
		return err
	}
	s.updateRole(r.OID, func(r *schema.Role) { r.Name = name })
	return checkNotReserved(old)
}

func (s *statement) dropRole(n *pg.DropRoleStmt) error {
	if !s.superuser() && !s.self().CreateRole {
		return denied("permission denied to drop role")
	}
	return each(n.Roles, func(node *pg.Node) error {
		spec := node.GetRoleSpec()
		switch r := s.cat().RoleNamed(spec.Rolename); {
		case spec.Roletype != pg.RoleSpecType_ROLESPEC_CSTRING:
			return pgerr.New(pgerr.InvalidParameterValue, "cannot use special role specifier in DROP ROLE")
		case r == nil:
			return s.skip(n.MissingOk, errNoRole(spec.Rolename))
		case r.OID == s.user() || r.OID == s.SessionUser:
			return pgerr.New(pgerr.ObjectInUse, "%s user cannot be dropped", either(r.OID == s.user(), "current", "session"))
		case !s.mayManage(r):
			return denied("must be superuser to drop superusers")
		case r.OID < schema.FirstUserOID:
			return errRequiredBySystem("role " + r.Name)
		default:
			return s.removeRole(r)
		}
	})
}

func (s *statement) removeRole(r *schema.Role) error {
	s.lock(r.OID, kv.ForUpdate)
	if ties := s.tiesOf(r); len(ties) > 0 {
		return pgerr.New(pgerr.DependentObjectsStillExist, "role \"%s\" cannot be dropped because some objects depend on it", r.Name).
			WithDetail("%s", listing(slices.Clone(ties[:min(len(ties), maxListed)]), len(ties)))
	}
	for _, user := range s.cat().Users(r.OID) {
		s.updateRole(user.Head().OID, func(member *schema.Role) {
			member.MemberOf = without(member.MemberOf, func(m schema.Membership) bool { return m.Role == r.OID })
		})
	}
	s.remove(r)
	return nil
}
