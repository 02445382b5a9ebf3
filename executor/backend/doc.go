// Package backend is what system views and functions may know of the session that calls them.
// Package executor implements it; it stands apart because executor imports those who use it.
package backend
