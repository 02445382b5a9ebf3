// Package chaos runs the simulator's workloads and checkers through pgx against real processes, while
// it kills them, pauses them and cuts the network between them.
//
// The run takes place in network namespaces of its own, which have no way out. Making them needs
// root and the ip command, so the test is skipped unless it is given a duration: see make chaos.
package chaos
