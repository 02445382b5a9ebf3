package builtin

import (
	"crypto/rand"

	"mangrove/sql/types"
)

func init() {
	Define("gen_random_uuid() uuid volatile", func(*Context, []value) (value, error) {
		var u [16]byte
		_, err := rand.Read(u[:])
		u[6], u[8] = u[6]&0x0f|0x40, u[8]&0x3f|0x80 // version 4, RFC 4122's variant
		return types.NewUUID(u), err
	})
}
