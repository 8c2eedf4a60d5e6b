package qr

import (
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/sparsetest"
	"github.com/go-skills/lls/internal/sparse/spqr"
	"github.com/go-skills/lls/internal/sparse/symbolic"
	"github.com/go-skills/lls/skills/matio"
)

// largeMatrices are those of the collection that have at least 20,000 rows when tall.
var largeMatrices = []string{
	"Maragal_6", "animal_large", "animal_very", "baxter", "ch8-8-b3", "co9", "connectus", "dbic1", "dbir1", "e18",
	"fome13", "kl02", "landmark", "lp_cre_b", "lp_ken_18", "lp_osa_07", "lp_osa_14", "lp_osa_60", "lp_pds_06",
	"lp_pds_20", "lp_qap15", "lpl1_lp", "lpl3", "nemsemm1", "nemsemm2", "nemswrld", "neos", "neos1", "nsct", "nw14",
	"pds-100", "rail507", "rail516", "rail582", "rlfddd", "rlfprim", "route", "south31", "stat96v5", "t0331-4l",
	"ulevimin", "world",
}

// BenchmarkAgainstSuiteSparseQR times the two by turns, each with its ordering and analysis, and
// reports the best times. Both keep dense rows in R. The last line is the geometric mean.
//
//	go test -tags spqr -run '^$' -bench SuiteSparseQR -benchtime 3x ./internal/sparse/qr
func BenchmarkAgainstSuiteSparseQR(b *testing.B) {
	const mostFlops = 3e11 // about ten seconds
	if !spqr.Available() {
		b.Skip(spqr.ErrUnavailable)
	}
	var logRatios, matrices float64
	for _, name := range largeMatrices {
		b.Run(name, func(b *testing.B) {
			s, limits := sparsetest.Tall(sparsetest.Must(matio.ReadFile(b.Context(), sparsetest.CollectionFile(b, name), nil)).A), normal.Limits{Flops: mostFlops, KeepDenseRows: true}
			s.Kernels = cgo.Kernels(runtime.GOMAXPROCS(0))
			a, err := symbolic.Analyze(b.Context(), s, limits)
			if err != nil {
				b.Skip(err)
			}
			flops, _ := Cost(a, s.Kernels.Threads)
			if flops > mostFlops {
				b.Skipf("%.2g flops", flops)
			}
			analysis, numeric, peer := math.Inf(1), math.Inf(1), math.Inf(1)
			var rank, peerRank int
			for b.Loop() {
				analysis = min(analysis, seconds(func() { a = sparsetest.Must(symbolic.Analyze(b.Context(), s, limits)) }))
				numeric = min(numeric, seconds(func() { _, rank = sparsetest.Must(Factorize(b.Context(), a, s, sparsetest.Usual)).Dims() }))
				peer = min(peer, seconds(func() {
					peerRank = sparsetest.Must(spqr.Factorize(b.Context(), s.A, spqr.Options{Threads: s.Kernels.Threads})).Rank()
				}))
			}
			ratio := (analysis + numeric) / peer
			logRatios, matrices = logRatios+math.Log(ratio), matrices+1
			for unit, value := range map[string]float64{
				"ns/op": 0, "analysis-s": analysis, "qr-s": numeric, "peer-s": peer, "ratio": ratio,
				"Gflop": flops / 1e9, "Gflop/s": flops / numeric / 1e9, "rank-gap": float64(rank - peerRank),
			} {
				b.ReportMetric(value, unit)
			}
		})
	}
	b.Run("mean", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(math.Exp(logRatios/matrices), "ratio")
	})
}

func seconds(run func()) float64 {
	runtime.GC()
	start := time.Now()
	run()
	return time.Since(start).Seconds()
}
