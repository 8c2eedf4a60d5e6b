package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/lab/experiment"
)

func reliabilityCommand(shared *benchFlags) *cobra.Command {
	var count, index int
	cmd := &cobra.Command{
		Use: "reliability", Short: "Solve many hard problems by every route, and judge each answer", Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case count < 1:
				return fmt.Errorf("--count is %d, and must be at least 1", count)
			case index < 0:
				return fmt.Errorf("--index is %d, and must be at least 0", index)
			case cmd.Flags().Changed("index"):
				return judgeOneProblem(cmd, shared, index)
			}
			progress := newProgressBar(cmd.ErrOrStderr())
			report, err := experiment.Reliability(cmd.Context(), count, shared.seed, shared.threads, func(done int) {
				progress.show(fmt.Sprintf("problem %d", done), float64(done)/float64(count))
			})
			progress.close()
			if err != nil {
				return err
			}
			t, wrong := reliabilityTable(report, count)
			err = shared.printKeys(cmd, map[string]any{"results": report.Kinds, "routes": report.Routes}, t)
			if err != nil || wrong == 0 {
				return err
			}
			return errWrongAnswers
		},
	}
	cmd.Flags().IntVar(&count, "count", 10000, "the number of problems")
	cmd.Flags().IntVar(&index, "index", 0, "solve only problem `N` of the seed, and show each attempt")
	cmd.MarkFlagsMutuallyExclusive("count", "index")
	return cmd
}

// reliabilityTable also returns the number of wrong answers.
func reliabilityTable(report *experiment.Report, count int) (*table, int) {
	t := new(table)
	var wrong, failed, stalled []string
	t.add("kind\tproblems\tlarge\twrong\terrors\tstalls\tescalated\trank uncertain\tworst backward error")
	for _, k := range report.Kinds {
		t.add("%s\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%.1e",
			k.Kind, k.Problems, k.Large, len(k.Wrong), len(k.Errors), len(k.Stalls), k.Escalated, k.Uncertain, k.WorstBackwardError)
		wrong, failed, stalled = append(wrong, k.Wrong...), append(failed, k.Errors...), append(stalled, k.Stalls...)
	}
	t.add("\nroute\tanswers\tlarge\twrong\trank uncertain\tbasic for min-norm\tasked\trefusals\terrors\tstalls")
	for _, r := range report.Routes {
		t.add("%s\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d",
			r.Route, r.Answers, r.Large, r.Wrong, r.Uncertain, r.OnlyBasic, r.Asked, r.Refusals, r.Errors, r.Stalls)
	}
	t.add("\n%d problems: %d wrong answers without an error, %d errors, %d stalls", count, len(wrong), len(failed), len(stalled))
	for k, lines := range [][]string{wrong, failed, stalled} {
		for _, line := range lines {
			t.add("  %s: %s", []string{"wrong", "error", "stall"}[k], line)
		}
	}
	return t, len(wrong)
}

func judgeOneProblem(cmd *cobra.Command, shared *benchFlags, index int) error {
	o, err := experiment.Problem(cmd.Context(), shared.seed, index)
	if err != nil {
		return err
	}
	t := new(table)
	t.add("problem %d\t%s", index, o.Problem)
	for _, reason := range o.Escalations {
		t.add("gave up\t%s", reason)
	}
	t.add("route\t%s\niterations\t%d", cmp.Or(o.Route, "none"), o.Iterations)
	t.add("wrong\t%s\nerror\t%s\nstall\t%s", cmp.Or(o.Wrong, "no"), cmp.Or(o.Error, "no"), cmp.Or(o.Stall, "no"))
	err = shared.printKeys(cmd, map[string]any{"problem": o}, t)
	if err != nil || o.Wrong == "" {
		return err
	}
	return errWrongAnswers
}
