// Package layers holds the test that keeps imports pointing down the list of layers.
package layers
