package workload

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/anishathalye/porcupine"
)

// registerOp reads a register, or swaps its value for a new one.
type registerOp struct {
	key          int
	saw, written string
}

func (h *History) useRegister(a *attempt, txn Txn, random *rand.Rand) (err error) {
	op := &registerOp{key: firstRegister + random.IntN(registers)}
	if random.IntN(2) == 0 {
		op.saw, err = txn.Get(op.key)
	} else {
		op.written = strconv.Itoa(h.unique())
		err = txn.Update(op.key, func(old string) string {
			op.saw = old
			return op.written
		})
	}
	if err == nil {
		a.register = op
	}
	return err
}

var registerModel = porcupine.Model{
	Init: func() any { return "0" },
	Step: func(state, input, _ any) (bool, any) {
		op := input.(*registerOp)
		if op.written == "" {
			return op.saw == state, state
		}
		return op.saw == state, op.written
	},
}

func (h *History) checkRegisters(final map[int]string) {
	for key := firstRegister; key < firstRegister+registers; key++ {
		// Values are unique, so a swap whose outcome is unknown happened if its value was ever seen.
		seen := map[string]bool{final[key]: true}
		for _, a := range h.attempts {
			if a.register != nil && a.register.key == key {
				seen[a.register.saw] = true
			}
		}
		now := int64(h.Now())
		ops := []porcupine.Operation{{Input: &registerOp{key: key, saw: final[key]}, Call: now, Return: now}}
		for _, a := range h.attempts {
			switch op := a.register; {
			case op == nil || op.key != key:
			case op.written == "" || a.fate == Committed:
				ops = append(ops, porcupine.Operation{Input: op, Call: int64(a.start), Return: int64(a.end)})
			case a.fate == Unknown && seen[op.written]:
				ops = append(ops, porcupine.Operation{Input: op, Call: int64(a.start), Return: math.MaxInt64})
			}
		}
		if result := porcupine.CheckOperationsTimeout(registerModel, ops, time.Minute); result != porcupine.Ok {
			h.violate("the %d operations on register %d are not linearizable (%s)", len(ops), key, result)
		}
	}
}
