package spill

import "slices"

// maxQuicksort bounds the records given to quicksort, whose worst case is quadratic.
const maxQuicksort = 1 << 13

// quicksort is Bentley and McIlroy's, from "Engineering a Sort Function", with a test for input that is
// already in order. PostgreSQL sorts that way too, so equal elements end up where it leaves them.
func quicksort[T any](s []T, compare func(a, b T) int) {
	const short = 7
	if len(s) < short {
		for i := range s {
			for j := i; j > 0 && compare(s[j-1], s[j]) > 0; j-- {
				s[j-1], s[j] = s[j], s[j-1]
			}
		}
		return
	}
	if slices.IsSortedFunc(s, compare) {
		return
	}
	pivot := len(s) / 2
	if len(s) > short {
		pivot = choosePivot(s, compare)
	}
	s[0], s[pivot] = s[pivot], s[0]
	less, greater := split(s, compare)
	quicksort(s[:less], compare)
	quicksort(s[len(s)-greater:], compare)
}

// choosePivot returns the median of three elements, or of three such medians.
func choosePivot[T any](s []T, compare func(a, b T) int) int {
	median := func(i, j, k int) int {
		rising, next := compare(s[i], s[j]) < 0, compare(s[j], s[k])
		switch {
		case rising && next < 0 || !rising && next > 0:
			return j
		case rising == (compare(s[i], s[k]) < 0):
			return k
		}
		return i
	}
	first, middle, last := 0, len(s)/2, len(s)-1
	if step := len(s) / 8; len(s) > 40 {
		first = median(first, first+step, first+2*step)
		middle = median(middle-step, middle, middle+step)
		last = median(last-2*step, last-step, last)
	}
	return median(first, middle, last)
}

// split arranges s around its first element, and counts the elements that are less and greater. Equal
// ones gather at both ends, and then move to the middle.
func split[T any](s []T, compare func(a, b T) int) (less, greater int) {
	head, low, high, tail := 1, 1, len(s)-1, len(s)-1
	for {
		for ; low <= high; low++ {
			if order := compare(s[low], s[0]); order > 0 {
				break
			} else if order == 0 {
				s[head], s[low] = s[low], s[head]
				head++
			}
		}
		for ; low <= high; high-- {
			if order := compare(s[high], s[0]); order < 0 {
				break
			} else if order == 0 {
				s[tail], s[high] = s[high], s[tail]
				tail--
			}
		}
		if low > high {
			break
		}
		s[low], s[high] = s[high], s[low]
		low, high = low+1, high-1
	}
	less, greater = low-head, tail-high
	exchange(s[:low], min(head, less))
	exchange(s[low:], min(greater, len(s)-1-tail))
	return less, greater
}

// exchange swaps the first n elements with the last n.
func exchange[T any](s []T, n int) {
	for i := range n {
		s[i], s[len(s)-n+i] = s[len(s)-n+i], s[i]
	}
}
