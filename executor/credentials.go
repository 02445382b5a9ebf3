package executor

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xdg-go/scram"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// loginPatience is how long a login waits for the catalog's lease. After that it goes by the last
// catalog, so that an operator can still ask a node what is wrong with the cluster.
const loginPatience = time.Second

func (e *Engine) loginCatalog(ctx context.Context) *schema.Catalog {
	ctx, cancel := context.WithTimeout(ctx, loginPatience)
	defer cancel()
	if current, err := e.currentCatalog(ctx); err == nil {
		return current
	}
	return e.lastCatalog.Load()
}

// HasPassword reports whether the first superuser has a password, which makes every login need one.
func (e *Engine) HasPassword(ctx context.Context) (bool, error) {
	current, err := e.currentCatalog(ctx)
	return err == nil && secured(current), err
}

func secured(c *schema.Catalog) bool { return c.Role(schema.BootstrapRole).Verifier != "" }

// PasswordFailed is the one answer to a wrong password, an expired one and an unknown user.
func PasswordFailed(user string) error {
	return pgerr.New(pgerr.InvalidPassword, `password authentication failed for user "%s"`, user)
}

// Credentials returns what a client has to prove to log in as user, or nil if it need prove nothing.
// That is so only for a local client, a role with no password, and a cluster that is not secured.
// A user who cannot log in gets credentials that look real, stay the same and match no password.
func (e *Engine) Credentials(ctx context.Context, user string, local bool) (*scram.StoredCredentials, error) {
	c := e.loginCatalog(ctx)
	role := c.RoleNamed(truncateName(user))
	if role != nil && (role.ValidUntil == nil || *role.ValidUntil >= types.TimestampFromTime(time.Now())) {
		if credentials, ok := parseVerifier(role.Verifier); ok {
			return &credentials, nil
		}
	}
	// The made-up salt derives from a secret that every node has, so that all of them give the same.
	secret := c.Role(schema.BootstrapRole).Verifier
	if secret == "" {
		roles := c.Roles()
		if i := slices.IndexFunc(roles, func(r *schema.Role) bool { return r.Verifier != "" }); i >= 0 {
			secret = roles[i].Verifier
		}
	}
	switch {
	case local && !secured(c) && (secret == "" || role != nil && role.Verifier == ""):
		return nil, nil
	case secret == "":
		return nil, pgerr.New(pgerr.InvalidAuthorizationSpecification, "no password is set, so only clients on loopback may log in").
			WithHint("Connect on the node's own host and run ALTER ROLE postgres PASSWORD '...'.")
	}
	derive := func(purpose string) []byte {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(purpose + truncateName(user)))
		return mac.Sum(nil)
	}
	return &scram.StoredCredentials{
		KeyFactors: scram.KeyFactors{Salt: string(derive("salt")[:16]), Iters: 4096},
		StoredKey:  derive("stored"), ServerKey: derive("server"),
	}, nil
}

// parseVerifier reads SCRAM-SHA-256$iterations:salt$stored:server.
func parseVerifier(verifier string) (credentials scram.StoredCredentials, ok bool) {
	parts := strings.FieldsFunc(verifier, func(r rune) bool { return r == '$' || r == ':' })
	if len(parts) != 5 {
		return credentials, false
	}
	var decoded [3][]byte
	iterations, err := strconv.Atoi(parts[1])
	for i := 0; i < len(decoded) && err == nil; i++ {
		decoded[i], err = base64.StdEncoding.DecodeString(parts[2+i])
	}
	return scram.StoredCredentials{
		KeyFactors: scram.KeyFactors{Salt: string(decoded[0]), Iters: iterations},
		StoredKey:  decoded[1], ServerKey: decoded[2],
	}, err == nil
}

// CheckLogin applies the rules of a SQL login to a password that came some other way.
func (e *Engine) CheckLogin(ctx context.Context, user, password string, loopback bool) (superuser bool, err error) {
	credentials, err := e.Credentials(ctx, user, loopback)
	if err != nil {
		return false, err
	}
	if credentials != nil && !passwordMatches(password, credentials) {
		return false, PasswordFailed(user)
	}
	current, _ := e.catalogAtHand()
	role, err := loginRole(current, user)
	return err == nil && role.Superuser, err
}

func passwordMatches(password string, credentials *scram.StoredCredentials) bool {
	client, err := scram.SHA256.NewClient("", password, "")
	if err != nil {
		// Like PostgreSQL, take a password that SASLprep refuses as it is.
		if client, err = scram.SHA256.NewClientUnprepped("", password, ""); err != nil {
			return false
		}
	}
	derived, err := client.GetStoredCredentialsWithError(credentials.KeyFactors)
	return err == nil && hmac.Equal(derived.StoredKey, credentials.StoredKey)
}

// truncateName cuts a name as the parser does.
func truncateName(name string) string {
	return strings.ToValidUTF8(name[:min(len(name), types.MaxNameLen)], "")
}
