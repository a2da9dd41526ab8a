package testbed

import (
	"math"
	"slices"
)

// Median returns the middle of some measurements.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// MedianInterval returns the 95% confidence interval of [Median]. For a
// handful of values it runs from the least to the greatest.
func MedianInterval(values []float64) (low, high float64) {
	sorted := slices.Sorted(slices.Values(values))
	// A median's rank has a standard deviation of half the root of the count.
	margin := int(math.Ceil(1.96 * math.Sqrt(float64(len(sorted))) / 2))
	skipped := max(len(sorted)/2-margin, 0)
	return sorted[skipped], sorted[len(sorted)-1-skipped]
}
