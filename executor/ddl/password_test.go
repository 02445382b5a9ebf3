package ddl

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/xdg-go/scram"
)

func TestVerifierAgreesWithAClient(t *testing.T) {
	const password = "pa\u00ADss word" // SASLprep removes the soft hyphen
	verifier, err := Verifier(password)
	if err != nil {
		t.Fatal(err)
	}
	fields := strings.FieldsFunc(verifier, func(r rune) bool { return r == '$' || r == ':' })
	salt, _ := base64.StdEncoding.DecodeString(fields[2])
	client, err := scram.SHA256.NewClient("user", password, "")
	if err != nil {
		t.Fatal(err)
	}
	want, err := client.GetStoredCredentialsWithError(scram.KeyFactors{Salt: string(salt), Iters: scramIterations})
	if err != nil {
		t.Fatal(err)
	}
	if text := base64.StdEncoding.EncodeToString; fields[3] != text(want.StoredKey) || fields[4] != text(want.ServerKey) {
		t.Errorf("%s has other keys than the client derives", verifier)
	}
	if again, _ := Verifier(verifier); again != verifier {
		t.Errorf("a verifier was hashed again, to %s", again)
	}
}
