package operator

import "mangrove/sql/types"

// keyIndex numbers distinct keys from zero, in the order in which they are added.
type keyIndex struct {
	numbers map[string]int
	arena   arena
}

func (x *keyIndex) len() int { return len(x.numbers) }

func (x *keyIndex) find(key []byte) (number int, ok bool) {
	number, ok = x.numbers[string(key)]
	return number, ok
}

// add takes a key that is not there yet.
func (x *keyIndex) add(key []byte) (number int) {
	if x.numbers == nil {
		x.numbers = map[string]int{}
	}
	number = len(x.numbers)
	x.numbers[types.NewBytes(x.arena.join(key, nil)).Text()] = number
	return number
}

// insert adds a key unless it is there, and reports whether it did.
func (x *keyIndex) insert(key []byte) bool {
	_, ok := x.find(key)
	if !ok {
		x.add(key)
	}
	return !ok
}

func (x *keyIndex) reset() {
	const maxKept = 256
	if len(x.numbers) > maxKept {
		*x = keyIndex{}
		return
	}
	clear(x.numbers)
	x.arena.chunkSize = 0
}
