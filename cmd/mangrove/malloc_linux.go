package main

/*
#cgo LDFLAGS: -Wl,--wrap=calloc

#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

// The block cache lives in C's heap, where glibc gives each thread an arena that keeps what it frees.
// Goroutines move between threads, so the cache would take twice its size. The limit has to be set
// before Go starts its threads.
__attribute__((constructor)) static void limit_arenas(void) {
#ifdef M_ARENA_MAX
	if (getenv("MALLOC_ARENA_MAX") == NULL) {
		mallopt(M_ARENA_MAX, 1 + sysconf(_SC_NPROCESSORS_ONLN) / 8);
	}
#endif
}

void *__real_calloc(size_t count, size_t size);

// Pebble takes each memtable fresh from calloc, and faulting it in by small pages is a tenth of a load.
void *__wrap_calloc(size_t count, size_t size) {
	const uintptr_t huge = 2 << 20;
	void *memory = __real_calloc(count, size);
	if (memory != NULL && count * size >= 2 * huge) {
		uintptr_t start = ((uintptr_t)memory + huge - 1) & ~(huge - 1);
		madvise((void *)start, ((uintptr_t)memory + count * size - start) & ~(huge - 1), MADV_HUGEPAGE);
	}
	return memory;
}
*/
import "C"
