package entry

import "fmt"

// Weight scales an entry's worth under the reuse policy. 0 stands for 1.
type Weight float32

// The bounds keep every sum of weights finite, and above zero.
const (
	minWeight = 1e-18
	maxWeight = 1e18
)

// Factor returns what the worth is multiplied by.
func (w Weight) Factor() float64 {
	if w == 0 {
		return 1
	}
	return float64(w)
}

// WeightOf returns the Weight that is nearest to a factor, which may be 0 or infinite.
func WeightOf(factor float64) (Weight, error) {
	if !(factor >= 0) {
		return 0, fmt.Errorf("the weight is %v; it must be 0 or more", factor)
	} else if factor == 1 {
		return 0, nil
	}
	return Weight(min(max(factor, minWeight), maxWeight)), nil
}
