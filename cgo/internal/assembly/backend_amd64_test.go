//go:build !purego

package assembly

import (
	"testing"

	"golang.org/x/sys/cpu"
)

func TestBackendFollowsTheProcessor(t *testing.T) {
	want := "none"
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		want = map[bool]string{false: "avx2", true: "avx512"}[cpu.X86.HasAVX512F]
	}
	if got := Backend(); got.Name != "go" || got.SIMD != want {
		t.Errorf("backend %q with SIMD %q, want \"go\" with %q", got.Name, got.SIMD, want)
	}
}
