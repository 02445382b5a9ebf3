package system

import (
	"fmt"

	"mangrove/executor/backend"
	"mangrove/kv"
)

func init() {
	for _, params := range []string{"(int8)", "(int4, int4)"} {
		for suffix, mode := range advisoryModes {
			suffix += params
			defineAdvisoryLock("pg_advisory_lock"+suffix, mode, false, true)
			defineAdvisoryLock("pg_advisory_xact_lock"+suffix, mode, true, true)
			defineAdvisoryLock("pg_try_advisory_lock"+suffix, mode, false, false)
			defineAdvisoryLock("pg_try_advisory_xact_lock"+suffix, mode, true, false)
			defineQuery("pg_advisory_unlock"+suffix+" bool volatile", func(v *viewer, args []value) any {
				return v.session.AdvisoryUnlock(v.advisoryKey(args), mode)
			})
		}
	}
	defineQuery("pg_advisory_unlock_all() void volatile", func(v *viewer, _ []value) any {
		v.session.AdvisoryUnlockAll()
		return void
	})
}

// advisoryModes yields the endings of the functions' names in a fixed order, since a function's OID
// follows from the order of registration.
func advisoryModes(yield func(string, kv.Mode) bool) {
	_ = yield("", kv.Exclusive) && yield("_shared", kv.Share)
}

func defineAdvisoryLock(head string, mode kv.Mode, transactional, wait bool) {
	define(fmt.Sprintf("%s %s volatile", head, choose(wait, "void", "bool")), func(v *viewer, args []value) (any, error) {
		granted, err := v.session.AdvisoryLock(v.ctx, v.advisoryKey(args), mode, transactional, wait)
		return choose[any](wait, void, granted), err
	})
}

func (v *viewer) advisoryKey(args []value) backend.AdvisoryKey {
	if len(args) == 2 {
		return backend.AdvisoryKey{Database: v.Database, ClassID: uint32(args[0].Int()), ObjID: uint32(args[1].Int()), ObjSubID: 2}
	}
	return backend.AdvisoryKey{Database: v.Database, ClassID: uint32(args[0].Int() >> 32), ObjID: uint32(args[0].Int()), ObjSubID: 1}
}
