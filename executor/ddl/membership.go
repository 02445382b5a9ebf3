package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// membershipLock is a name that no role can have. Whoever adds a membership holds it, or two
// transactions could each add half of a cycle.
var membershipLock = schema.Name{Name: "pg_auth_members"}

func (s *statement) grantRole(n *pg.GrantRoleStmt) error {
	admin := false
	for _, node := range n.Opt {
		if d := node.GetDefElem(); d.Defname != "admin" {
			return pgerr.New(pgerr.SyntaxError, "unrecognized role option \"%s\"", d.Defname).At(d.Location)
		}
		admin = !n.IsGrant || optionText(node.GetDefElem()) == "true"
	}
	if grantor, err := s.role(n.Grantor); err != nil {
		return err
	} else if grantor.OID != s.user() && !s.superuser() {
		return denied("must be superuser to set grantor")
	}
	return each(n.GrantedRoles, func(node *pg.Node) error {
		if node.GetAccessPriv().Cols != nil {
			return pgerr.New(pgerr.InvalidGrantOperation, "column names cannot be included in GRANT/REVOKE ROLE")
		}
		group, err := s.roleNamed(node.GetAccessPriv().PrivName)
		if err != nil {
			return err
		}
		return s.changeMembers(group, n.GranteeRoles, n.IsGrant, admin)
	})
}

func (s *statement) changeMembers(group *schema.Role, nodes []*pg.Node, add, admin bool) error {
	members, err := s.roles(nodes)
	if err != nil {
		return err
	}
	return each(members, func(member *schema.Role) error {
		if add {
			return s.addMember(group, member, admin)
		}
		return s.removeMember(group, member, admin)
	})
}

func (s *statement) mayAdminister(group *schema.Role) error {
	switch {
	case group.Superuser && !s.superuser():
		return denied("must be superuser to alter superusers")
	case !s.self().CreateRole && !s.cat().IsAdmin(s.user(), group.OID):
		return denied("must have admin option on role \"%s\"", group.Name)
	}
	return nil
}

// membership returns a copy of a role's memberships and the position in it of one group, or -1.
func (s *statement) membership(member, group schema.OID) ([]schema.Membership, int) {
	list := slices.Clone(s.cat().Role(member).MemberOf)
	return list, slices.IndexFunc(list, func(m schema.Membership) bool { return m.Role == group })
}

func (s *statement) addMember(group, member *schema.Role, admin bool) error {
	if err := s.mayAdminister(group); err != nil {
		return err
	}
	s.lockName(membershipLock)
	list, at := s.membership(member.OID, group.OID)
	switch {
	case group.OID == schema.DatabaseOwnerRole:
		return pgerr.New(pgerr.FeatureNotSupported, "role \"%s\" cannot have explicit members", group.Name)
	case member.OID != schema.BootstrapRole && member.OID < schema.FirstUserOID:
		return pgerr.Unsupported("making built-in role \"%s\" a member of another", member.Name)
	case s.cat().BelongsTo(group.OID, member.OID):
		return pgerr.New(pgerr.InvalidGrantOperation, "role \"%s\" is a member of role \"%s\"", group.Name, member.Name)
	case at < 0:
		list = append(list, schema.Membership{Role: group.OID, Grantor: s.user(), Admin: admin})
	case admin && !list[at].Admin:
		list[at].Admin = true
	default:
		s.notice(pgerr.SuccessfulCompletion, "role \"%s\" is already a member of role \"%s\"", member.Name, group.Name)
		return nil
	}
	s.updateRole(member.OID, func(r *schema.Role) { r.MemberOf = list })
	return nil
}

func (s *statement) removeMember(group, member *schema.Role, onlyAdmin bool) error {
	if err := s.mayAdminister(group); err != nil {
		return err
	}
	list, at := s.membership(member.OID, group.OID)
	switch {
	case at < 0:
		s.warn(pgerr.Warning, "role \"%s\" is not a member of role \"%s\"", member.Name, group.Name)
		return nil
	case onlyAdmin:
		list[at].Admin = false
	default:
		list = slices.Delete(list, at, at+1)
	}
	s.updateRole(member.OID, func(r *schema.Role) { r.MemberOf = list })
	return nil
}
