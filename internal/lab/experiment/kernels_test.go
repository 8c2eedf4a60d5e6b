package experiment

import "testing"

func TestKernelsReportEachRate(t *testing.T) {
	rates, err := Kernels(t.Context(), 200, 20, 1, 1)
	if err != nil || rates[0].Kernel != "read bandwidth" || rates[1].Kernel != "fused step, dense" {
		t.Fatal(rates, err)
	}
	for _, r := range rates {
		if !(r.Rate > 0) {
			t.Errorf("%+v", r)
		}
	}
}
