package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/lab/experiment"
)

type rsdBench struct {
	*benchFlags
	plots plotFlags
}

func rsdBenchCommand(shared *benchFlags) *cobra.Command {
	b := &rsdBench{benchFlags: shared}
	const short = "Run the experiments on random sketch descent"
	cmd := &cobra.Command{
		Use: "rsd [EXPERIMENT ...]", Short: short, RunE: b.run,
		Long: short + ".\n\nThe experiments are " + strings.Join(experiment.RSDExperiments(), ", ") + ".\nThe first three are the paper's, and the last two time the default method beside its peers.\nThe default is all of them.",
	}
	b.plots.addFlags(cmd)
	return cmd
}

func (b *rsdBench) run(cmd *cobra.Command, names []string) error {
	known := experiment.RSDExperiments()
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%q is not one of the experiments, which are %s", name, strings.Join(known, ", "))
		}
	}
	if len(names) == 0 {
		names = known
	}
	if err := b.plots.prepare(); err != nil {
		return err
	}
	progress := newProgressBar(cmd.ErrOrStderr())
	defer progress.close()
	t, all := new(table), []*experiment.RSDExperiment{}
	for k, name := range names {
		progress.show(name, float64(k)/float64(len(names)))
		done, err := experiment.RunRSD(cmd.Context(), name, b.seed, b.threads, b.repeats)
		if err != nil {
			return err
		}
		if len(done.Charts) > 0 {
			if err := b.plots.plot("rsd-"+name, 2+len(done.Charts)%2, done.Charts); err != nil {
				return err
			}
		}
		all = append(all, done)
		tabulateRSD(t, done)
	}
	progress.close()
	return b.print(cmd, all, t)
}

func tabulateRSD(t *table, e *experiment.RSDExperiment) {
	t.add("\n%s: until %s\nproblem\tmethod\titerations\tseconds\tµs an iteration", e.Name, e.Goal)
	for _, run := range e.Runs {
		count := fmt.Sprint(run.Iterations)
		if !run.Reached {
			count = "over " + count
		}
		t.add("%s\t%s\t%s\t%.3g\t%.4g", run.Problem, run.Method, count, run.Seconds, 1e6*run.Seconds/float64(max(run.Iterations, 1)))
	}
}
