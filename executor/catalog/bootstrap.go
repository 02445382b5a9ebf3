package catalog

import (
	"context"

	"mangrove/kv"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// The template databases exist for the tools that name them. They stay empty.
const (
	template1 schema.OID = 1
	template0 schema.OID = 4
	// template1Namespace and template0Namespace are their schemas named public.
	template1Namespace schema.OID = 2201
	template0Namespace schema.OID = 2199
)

// bootstrap founds the catalog. Nodes that start together queue on one lock, and all but the first
// find the work done.
func (c *Cache) bootstrap(ctx context.Context, verifier string) error {
	founded := func(catalog *schema.Catalog) bool { return catalog.Role(schema.BootstrapRole) != nil }
	if catalog, err := c.Sync(ctx); err != nil || founded(catalog) {
		return err
	}
	err := c.transact(ctx, func(txn *txncoord.Txn) error {
		e, err := c.Edit(ctx, txn, new(Overlay))
		if err != nil {
			return err
		}
		if err := txn.Lock(ctx, []txncoord.Lock{ObjectLock(schema.BootstrapRole, kv.ForUpdate)}); err != nil {
			return err
		}
		if err := e.Sync(ctx); err != nil || founded(e.Catalog()) {
			return err
		}
		for _, o := range foundingObjects(verifier) {
			e.Put(o)
		}
		return e.Flush(ctx)
	})
	if err == nil {
		_, err = c.Sync(ctx)
	}
	return err
}

func foundingObjects(verifier string) []schema.Object {
	const owner = schema.BootstrapRole
	database := func(oid schema.OID, name, comment string) *schema.Database {
		return &schema.Database{
			Header:           schema.Header{OID: oid, Name: name, Owner: owner, Comment: comment},
			AllowConnections: oid != template0, ConnectionLimit: -1,
		}
	}
	template := func(oid schema.OID, name, comment string) *schema.Database {
		db := database(oid, name, comment)
		db.Template, db.ACL = true, schema.ClassDatabase.DefaultACL(owner).Revoke(schema.Public, owner, schema.CreateTemp, 0)
		return db
	}
	return []schema.Object{
		&schema.Role{
			Header:    schema.Header{OID: owner, Name: "postgres"},
			Superuser: true, Inherit: true, CreateRole: true, CreateDB: true, Login: true, Replication: true,
			BypassRLS: true, ConnectionLimit: -1, Verifier: verifier,
		},
		database(schema.BootstrapDatabase, "postgres", "default administrative connection database"),
		template(template0, "template0", "unmodifiable empty database"),
		template(template1, "template1", "default template for new databases"),
		PublicNamespace(schema.BootstrapNamespace, schema.BootstrapDatabase),
		PublicNamespace(template0Namespace, template0),
		PublicNamespace(template1Namespace, template1),
	}
}

// PublicNamespace returns the schema that a new database starts with.
func PublicNamespace(oid, database schema.OID) *schema.Namespace {
	const owner = schema.DatabaseOwnerRole
	acl := schema.ClassNamespace.DefaultACL(owner).Grant(schema.Public, owner, schema.Usage, 0)
	return &schema.Namespace{
		Header:   schema.Header{OID: oid, Name: "public", Owner: owner, ACL: acl, Comment: "standard public schema"},
		Database: database,
	}
}
