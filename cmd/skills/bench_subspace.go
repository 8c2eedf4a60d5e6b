package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/file/atomicfile"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/experiment"
	"github.com/go-skills/lls/skills/subspace"
)

type subspaceBench struct {
	*benchFlags
	plots    plotFlags
	options  experiment.SubspaceOptions
	sketches []string
}

func subspaceBenchCommand(shared *benchFlags) *cobra.Command {
	b := &subspaceBench{benchFlags: shared}
	const short = "Run the papers' experiments on random subspaces"
	cmd := &cobra.Command{
		Use: "subspace [EXPERIMENT ...]", Short: short, RunE: b.run,
		Long: short + `.

  profiles   data profiles of RS-GN over Jacobian actions, on small CUTEst problems
  large      RS-GN on ARTIF, BRATU2D and OSCIGRNE
  workshop   RS-GN for 100 iterations on ARTIF and OSCIGRNE
  adaptive   RS-GN with a growing subspace, on BRATU2D
  skoffar    SKOFFAR1 and ADAGRAD-Norm, beside table 1 of the SKOFFAR paper
  peers      the default call beside L-BFGS, Newton-CG and the papers' methods
  generated  RS-GN against all those and Gauss-Newton, on logistic regression with correlated features
  logistic   the same, on the LIBSVM files of --data

The default is all of them, or logistic alone with --data. Each has its own defaults, cut
down so that together they take a minute or two. --scale 1 gives the papers' sizes.`,
		Example: "  skills bench subspace --plots plots\n  skills bench subspace large --scale 1 --runs 5 --sketch hashing\n  skills bench subspace --data gisette_scale",
	}
	flags, o := cmd.Flags(), &b.options
	flags.IntVar(&o.Runs, "runs", 0, "run each random method with `N` seeds")
	flags.Float64Var(&o.Scale, "scale", 0, "multiply the papers' numbers of variables by this `factor`")
	flags.Float64SliceVar(&o.Percents, "percent", nil, "the `sizes` of the subspaces, in percent of the variables; 100 is the whole space")
	flags.StringSliceVar(&b.sketches, "sketch", nil, "`names` among sampling, gaussian, hashing and stable-hashing")
	flags.StringSliceVar(&o.Problems, "problem", nil, "run only the test problems with these `names`")
	flags.StringArrayVar(&o.Files, "data", nil, "a LIBSVM `file` with two classes; may be repeated")
	flags.Float64Var(&o.Common, "common", 0, "the `share` of a generated feature's variance that is common to all (default 0.9)")
	flags.DurationVar(&o.Limit, "time-limit", 0, "end each run after this `time`, such as 90s")
	b.plots.addFlags(cmd)
	return cmd
}

// experiments checks the names that are asked for, or chooses some.
func (b *subspaceBench) experiments(cmd *cobra.Command, names []string) ([]string, error) {
	known, hasFiles := experiment.SubspaceExperiments(), len(b.options.Files) > 0
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%q is not one of the experiments%s", name, text.Suggest(name, known))
		}
	}
	switch {
	case len(names) == 0 && hasFiles:
		return known[:1], nil
	case len(names) == 0:
		return known[1:], nil
	case slices.Contains(names, known[0]) != hasFiles:
		return nil, usageError(cmd, "the experiment logistic and --data go together")
	}
	return names, nil
}

func (b *subspaceBench) run(cmd *cobra.Command, names []string) error {
	names, err := b.experiments(cmd, names)
	if err != nil {
		return err
	}
	if cmd.Flags().Changed("repeats") {
		return usageError(cmd, "these experiments take means, not the best time: give --runs in place of --repeats")
	}
	b.options.Seed, b.options.Threads, b.options.Sketches = b.seed, b.threads, make([]subspace.Sketch, len(b.sketches))
	for k, name := range b.sketches {
		if err := (named{&b.options.Sketches[k]}).Set(name); err != nil {
			return err
		}
	}
	if err := b.plots.prepare(); err != nil {
		return err
	}
	var all []*experiment.SubspaceExperiment
	for k, name := range names {
		progress := newProgressBar(cmd.ErrOrStderr())
		b.options.Progress = func(label string) { progress.show(name+": "+label, float64(k)/float64(len(names))) }
		done, err := experiment.RunSubspace(cmd.Context(), name, b.options)
		progress.close()
		if err != nil {
			return err
		}
		all = append(all, done)
		if !b.asJSON {
			if err := tabulateSubspace(done).print(cmd.OutOrStdout()); err != nil {
				return err
			}
		}
		if err := b.plots.plot("subspace-"+name, min(3, len(done.Charts)), done.Charts); err != nil {
			return err
		}
	}
	return b.print(cmd, all, new(table))
}

func tabulateSubspace(e *experiment.SubspaceExperiment) *table {
	t := new(table)
	t.add("\n%s: until %s", e.Name, e.Goal)
	cells := func(format string, values []float64) string {
		var line strings.Builder
		for _, value := range values {
			line.WriteString("\t" + fmt.Sprintf(format, value))
		}
		return line.String()
	}
	for k, p := range e.Profiles {
		if k == 0 {
			t.add("set\tproblems\tmethod\truns%s", cells("in %v", p.Budgets))
		}
		t.add("%s\t%d\t%s\t%d%s", p.Set, p.Problems, p.Method, p.Runs, cells("%.0f%%", p.Solved))
	}
	if len(e.Means) == 0 {
		return t
	}
	paper := ""
	if slices.ContainsFunc(e.Means, func(m experiment.SubspaceMean) bool { return m.Published != "" }) {
		paper = "in the paper"
	}
	t.add("problem\tvariables\tmethod\tdimension\treached\tseconds\titerations\tf\tf/f₀\tvalues\tHessian actions\tgradients\t%s", paper)
	for _, m := range e.Means {
		t.add("%s\t%d\t%s\t%d\t%d of %d\t%.3g\t%.0f\t%.3g\t%.3g\t%.0f\t%.0f\t%.2f\t%s",
			m.Problem, m.Variables, m.Method, m.Dimension, m.Reached, m.Runs, m.Seconds, m.Iterations, m.Value, m.Value/m.Start, m.Values, m.HessianActions, m.Gradients, m.Published)
	}
	return t
}

// plotFlags say where a benchmark draws its experiments.
type plotFlags struct{ folder, format string }

func (p *plotFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.folder, "plots", "", "draw a plot of each experiment in this `folder`")
	cmd.Flags().StringVar(&p.format, "format", "svg", "of the plots: svg, png or pdf")
}

// prepare checks the flags and creates the folder, before any experiment runs.
func (p *plotFlags) prepare() error {
	if !slices.Contains(chart.Formats, p.format) {
		return fmt.Errorf("--format is %q, and must be svg, png or pdf", p.format)
	}
	if p.folder == "" {
		return nil
	}
	return os.MkdirAll(p.folder, 0o777)
}

func (p *plotFlags) plot(name string, columns int, charts []chart.Chart) error {
	if p.folder == "" || len(charts) == 0 {
		return nil
	}
	return atomicfile.Write(filepath.Join(p.folder, name+"."+p.format), func(w io.Writer) error {
		return chart.Draw(w, p.format, columns, charts)
	})
}
