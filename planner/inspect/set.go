package inspect

import (
	"iter"
	"math/bits"
	"slices"

	"mangrove/planner/plan"
)

// Set is a set of small numbers. The zero value is empty.
type Set[T ~int | ~int32] []uint64

// Slots is a set of slots.
type Slots = Set[plan.Slot]

// Add puts n in the set, unless it is negative.
func (s *Set[T]) Add(n T) {
	if n >= 0 {
		s.grow(int(n)/64 + 1)
		(*s)[n/64] |= 1 << (n % 64)
	}
}

// AddAll puts the members of other in the set.
func (s *Set[T]) AddAll(other Set[T]) {
	s.grow(len(other))
	for i, word := range other {
		(*s)[i] |= word
	}
}

func (s *Set[T]) grow(words int) {
	if words > len(*s) {
		*s = append(*s, make([]uint64, words-len(*s))...)
	}
}

// With returns a copy that also holds n.
func (s Set[T]) With(n T) Set[T] {
	s = slices.Clone(s)
	s.Add(n)
	return s
}

// Without returns a copy that lacks the members of other.
func (s Set[T]) Without(other Set[T]) Set[T] {
	s = slices.Clone(s)
	for i := range min(len(s), len(other)) {
		s[i] &^= other[i]
	}
	return s
}

// Has reports whether n is a member.
func (s Set[T]) Has(n T) bool { return n >= 0 && int(n)/64 < len(s) && s[n/64]&(1<<(n%64)) != 0 }

// Empty reports whether the set has no members.
func (s Set[T]) Empty() bool { return s.Within(nil) }

// Within reports whether every member is also one of other.
func (s Set[T]) Within(other Set[T]) bool {
	for i, word := range s {
		if i < len(other) {
			word &^= other[i]
		}
		if word != 0 {
			return false
		}
	}
	return true
}

// Meets reports whether the sets share a member.
func (s Set[T]) Meets(other Set[T]) bool {
	for i := range min(len(s), len(other)) {
		if s[i]&other[i] != 0 {
			return true
		}
	}
	return false
}

// Len counts the members.
func (s Set[T]) Len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// All yields the members in increasing order.
func (s Set[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(T(i*64 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}
