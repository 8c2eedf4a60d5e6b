// Skills solves linear least squares problems from files. docs/cli.md describes it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/file/atomicfile"
	"github.com/go-skills/lls/skills"
)

// The exit statuses.
const (
	exitSolved       = 0
	exitNotConverged = 1
	exitBadInput     = 2
	exitInterrupted  = 130
)

// commands are the constructors of the subcommands. A command holds the flag values of
// one run, so each run builds its own.
var commands = []func() *cobra.Command{
	solveCommand, fitCommand, predictCommand, curveCommand, minimizeCommand, convertCommand, genCommand, fetchCommand, benchCommand, versionCommand,
}

func main() {
	if stop := cgo.Kernels(1).Backend.StopIdleThreads; stop != nil {
		stop()
	}
	// The signals stay caught, or a second Ctrl-C would leave a draft file behind.
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		// A call into LAPACK cannot be cancelled, so do not wait for one.
		time.Sleep(500 * time.Millisecond)
		fmt.Fprintln(os.Stderr, "skills: interrupted")
		exit(exitInterrupted)
	})
	exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func exit(status int) {
	atomicfile.Abandon()
	os.Exit(status)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "skills",
		Short:         "Fast, backward-stable linear least squares",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	for _, command := range commands {
		root.AddCommand(command())
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return usageError(cmd, err.Error()) })
	return root
}

// run executes one command line, and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := rootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return exitSolved
	}
	status, message := exitBadInput, strings.TrimPrefix(err.Error(), "skills: ")
	switch {
	case ctx.Err() != nil:
		status, message = exitInterrupted, "interrupted"
	case errors.Is(err, skills.ErrNotConverged), errors.Is(err, errWrongAnswers):
		status = exitNotConverged
	}
	_, _ = fmt.Fprintln(stderr, "skills:", message) // nowhere is left to report a failure
	return status
}

func usageError(cmd *cobra.Command, problem string) error {
	return fmt.Errorf("%s\nUsage: %s\nSee '%s --help'", problem, cmd.UseLine(), cmd.CommandPath())
}

// arguments requires between least and most positional arguments.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return usageError(cmd, "an argument is missing")
		case len(args) > most:
			return usageError(cmd, fmt.Sprintf("unexpected argument %q", args[most]))
		}
		return nil
	}
}
