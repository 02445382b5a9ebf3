// Package chart draws line charts as SVG.
package chart
