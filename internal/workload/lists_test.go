package workload

import (
	"testing"
	"time"
)

func TestEachLevelForbidsItsOwnCycles(t *testing.T) {
	read := func(key int, saw ...string) listOp { return listOp{key: key, saw: saw} }
	write := func(key int, item string) listOp { return listOp{key: key, item: item} }
	for name, c := range map[string]struct {
		txns  [][]listOp
		lists [2]string
		from  Level
	}{
		"write cycle":      {[][]listOp{{write(0, "a"), write(1, "b")}, {write(0, "c"), write(1, "d")}}, [2]string{"a c", "d b"}, ReadCommitted},
		"own write missed": {[][]listOp{{write(0, "a"), read(0)}}, [2]string{"a", ""}, ReadCommitted},
		"write by nobody":  {[][]listOp{{write(0, "a")}}, [2]string{"a", "b"}, ReadCommitted},
		"read skew":        {[][]listOp{{read(0), read(1, "b")}, {write(0, "a"), write(1, "b")}}, [2]string{"a", "b"}, RepeatableRead},
		"write skew":       {[][]listOp{{read(0), write(1, "b")}, {read(1), write(0, "a")}}, [2]string{"a", "b"}, Serializable},
	} {
		for level := range Serializable + 1 {
			h, base := &History{}, firstList+int(level)*listsPerLevel
			for _, ops := range c.txns {
				a := &attempt{level: level, fate: Committed, end: time.Second}
				for _, op := range ops {
					op.key += base
					a.listOps = append(a.listOps, op)
				}
				h.attempts = append(h.attempts, a)
			}
			h.checkLists(level, map[int]string{base: c.lists[0], base + 1: c.lists[1]})
			if caught := len(h.violations) > 0; caught != (level >= c.from) {
				t.Errorf("%s at %s: caught is %t", name, level, caught)
			}
		}
	}
}
