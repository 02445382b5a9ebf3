package sqltest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"testing"

	"mangrove/executor"
	"mangrove/pgwire"
)

func selfSigned(t *testing.T) *tls.Config {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := new(x509.Certificate)
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}}}
}

func TestPasswords(t *testing.T) {
	t.Parallel()
	node := StartNode(t, func(e *executor.Config, s *pgwire.Config) {
		e.InitialPassword, s.TLS, s.Logger = "first", selfSigned(t), nil
	})
	url := func(login, options string) string {
		return "postgres://" + login + "@" + node.Address + "/postgres?" + options
	}
	const plain, bound = "sslmode=disable", "sslmode=require&channel_binding=require"
	Connect(t, url("postgres:first", plain)).Exec(`CREATE USER ann PASSWORD 'pâss'; CREATE USER bare;
		CREATE USER late PASSWORD 'late' VALID UNTIL '2000-01-01'; CREATE ROLE crowd PASSWORD 'crowd'`)

	expect(t, refusal(t, url("ann:p%C3%A2ss", plain)), "admitted")
	expect(t, refusal(t, url("ann:p%C3%A2ss", bound)), "admitted")
	expect(t, refusal(t, url("crowd:crowd", plain)), `28000: role "crowd" is not permitted to log in`)
	for _, user := range []string{"ann", "bare", "late", "crowd", "nobody"} {
		expect(t, refusal(t, url(user+":late", bound)), fmt.Sprintf("28P01: password authentication failed for user %q", user))
		if _, err := node.Engine.CheckLogin(t.Context(), user, "late", true); err == nil {
			t.Errorf("CheckLogin admitted %s", user)
		}
	}
	if superuser, err := node.Engine.CheckLogin(t.Context(), "postgres", "first", false); !superuser || err != nil {
		t.Error(superuser, err)
	}
	once, _ := node.Engine.Credentials(t.Context(), "nobody", true)
	again, _ := node.Engine.Credentials(t.Context(), "nobody", true)
	known, _ := node.Engine.Credentials(t.Context(), "ann", true)
	if once.KeyFactors != again.KeyFactors || len(once.Salt) != len(known.Salt) || once.Iters != known.Iters {
		t.Errorf("an unknown user's challenge stands out: %v, %v, %v", once.KeyFactors, again.KeyFactors, known.KeyFactors)
	}
}

func TestWithNoPasswordOnlyLoopbackLogsIn(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	for _, loopback := range []bool{true, false} {
		if _, err := node.Engine.CheckLogin(t.Context(), "postgres", "", loopback); (err == nil) != loopback {
			t.Errorf("loopback %v: %v", loopback, err)
		}
	}
}
