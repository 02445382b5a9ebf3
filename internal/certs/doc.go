// Package certs makes and loads a cluster's certificates. One authority signs a certificate for each
// node, which serves it to clients and proves itself with it to other nodes.
package certs
