// Package charset converts between the server's UTF-8 and the encodings that clients and files use.
// It knows UTF-8 and the single-byte encodings, all of which agree with ASCII below 128.
package charset
