//go:build !purego

package avx2

import (
	"testing"

	"golang.org/x/sys/cpu"
)

func TestBackendFollowsTheProcessor(t *testing.T) {
	want := "none"
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		want = "avx2"
	}
	if got := Backend(); got.Name != "go" || got.SIMD != want {
		t.Errorf("backend %q with SIMD %q, want \"go\" with %q", got.Name, got.SIMD, want)
	}
}
