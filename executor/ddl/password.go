package ddl

import (
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"

	"github.com/xdg-go/stringprep"

	"mangrove/sql/pgerr"
)

const (
	scramIterations = 4096
	scramSaltBytes  = 16
)

var (
	scramVerifier = regexp.MustCompile(`^SCRAM-SHA-256\$[1-9][0-9]{0,8}:[A-Za-z0-9+/]+={0,2}\$[A-Za-z0-9+/]{43}=:[A-Za-z0-9+/]{43}=$`)
	md5Verifier   = regexp.MustCompile(`^md5[0-9a-f]{32}$`)
)

// Verifier returns the SCRAM-SHA-256 secret for a password, with a new salt, in PostgreSQL's format.
// A password that is such a secret already, as pg_dumpall and psql's \password send, stays as it is.
func Verifier(password string) (string, error) {
	switch {
	case scramVerifier.MatchString(password):
		return password, nil
	case md5Verifier.MatchString(password):
		return "", pgerr.Unsupported("an MD5 password").WithHint("Give the password itself, or its SCRAM-SHA-256 verifier.")
	}
	// Like PostgreSQL and its clients, use a password that SASLprep refuses as it is.
	if prepared, err := stringprep.SASLprep.Prepare(password); err == nil {
		password = prepared
	}
	salt := make([]byte, scramSaltBytes)
	if _, err := rand.Read(salt); err != nil {
		return "", err
	}
	salted, err := pbkdf2.Key(sha256.New, password, salt, scramIterations, sha256.Size)
	if err != nil {
		return "", err
	}
	derive := func(label string) []byte {
		mac := hmac.New(sha256.New, salted)
		mac.Write([]byte(label))
		return mac.Sum(nil)
	}
	stored, text := sha256.Sum256(derive("Client Key")), base64.StdEncoding.EncodeToString
	return fmt.Sprintf("SCRAM-SHA-256$%d:%s$%s:%s", scramIterations, text(salt), text(stored[:]), text(derive("Server Key"))), nil
}
