// Package report keeps the benchmark's samples in a JSON file, judges them
// against targets, and presents them as Markdown tables and an SVG chart.
package report
