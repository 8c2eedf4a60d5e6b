package main

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/cgo"
)

// build describes the binary and what it runs on.
type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
	Backend  string `json:"backend"`
	SIMD     string `json:"simd"`
	BLAS     string `json:"blas"`
	Threads  int    `json:"threads"`
}

func thisBuild() build {
	kernels := cgo.Describe()
	b := build{
		Version: "(devel)", Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
		Backend: kernels.Backend, SIMD: kernels.SIMD, BLAS: kernels.BLAS, Threads: runtime.GOMAXPROCS(0),
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		b.Version = info.Main.Version
	}
	return b
}

func versionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Name the backend, the BLAS and its kernel",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			b := thisBuild()
			if asJSON {
				return printJSON(cmd.OutOrStdout(), b)
			}
			var t table
			t.add("skills\t%s, %s, %s", b.Version, b.Go, b.Platform)
			t.add("Backend\t%s, SIMD %s, %d threads", b.Backend, b.SIMD, b.Threads)
			t.add("BLAS\t%s", b.BLAS)
			return t.print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print as JSON")
	return cmd
}
