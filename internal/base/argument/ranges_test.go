package argument

import (
	"fmt"
	"math"
	"testing"
)

func describe(name, format string, args ...any) error {
	return fmt.Errorf("%s %s", name, fmt.Sprintf(format, args...))
}

func TestCheckRangesNamesTheFirstFault(t *testing.T) {
	inf := math.Inf(1)
	for want, fault := range map[string]Range{
		"x is -1, and must be at least 0 and less than 1": {"x", -1, 1},
		"x is 1, and must be at least 0 and less than 1":  {"x", 1, 1},
		"x is NaN, and must be finite and not negative":   {"x", math.NaN(), inf},
		"x is +Inf, and must be finite and not negative":  {"x", inf, inf},
	} {
		err := CheckRanges(describe, Range{"valid", 0, 1}, fault, Range{"later", 2, 1})
		if err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestCheckRangesDoesNotAllocate(t *testing.T) {
	value := 0.5
	allocations := testing.AllocsPerRun(10, func() {
		if err := CheckRanges(describe, Range{"x", value, 1}, Range{"y", value, math.Inf(1)}); err != nil {
			t.Error(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
