package argument

import "math"

// MostThreads is the limit on an option that counts threads. It is far above any
// machine, and keeps a typing error from starting millions of goroutines.
const MostThreads = 4096

// A Range says that the option Name is valid if 0 ≤ Value < Below. Below may be +Inf.
type Range struct {
	Name         string
	Value, Below float64
}

// CheckRanges returns the error that bad makes for the first value that is NaN or out
// of its range. It does not allocate if there is none.
func CheckRanges(bad func(name, format string, args ...any) error, ranges ...Range) error {
	for _, r := range ranges {
		if r.Value >= 0 && r.Value < r.Below {
			continue
		}
		if math.IsInf(r.Below, 1) {
			return bad(r.Name, "is %v, and must be finite and not negative", r.Value)
		}
		return bad(r.Name, "is %v, and must be at least 0 and less than %v", r.Value, r.Below)
	}
	return nil
}
