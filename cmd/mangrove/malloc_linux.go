package main

/*
#include <malloc.h>
#include <stdlib.h>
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
*/
import "C"
