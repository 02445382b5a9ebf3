// Command mangrove runs, inspects and measures a Mangrove cluster.
package main
