package main

import (
	"errors"

	"github.com/spf13/cobra"
)

var errWrongAnswers = errors.New("x")

func benchCommand() *cobra.Command { return &cobra.Command{Use: "bench"} }
