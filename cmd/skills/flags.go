package main

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// named is a flag for one of the library's named choices.
type named struct {
	value interface {
		fmt.Stringer
		encoding.TextUnmarshaler
	}
}

func (n named) String() string { return n.value.String() }
func (n named) Type() string   { return "name" }

func (n named) Set(text string) error {
	if err := n.value.UnmarshalText([]byte(text)); err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "skills: "))
	}
	return nil
}

// byteSize is a flag such as 512MiB or 2GB.
type byteSize int64

func (b *byteSize) String() string { return strconv.FormatInt(int64(*b), 10) }
func (b *byteSize) Type() string   { return "size" }

func (b *byteSize) Set(text string) error {
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 || size > math.MaxInt64 || strings.Contains(text, ",") {
		return errors.New("not a size such as 512MiB or 1.5GB")
	}
	*b = byteSize(size)
	return nil
}

// parseShape reads a size such as 50000x2000.
func parseShape(text string) (rows, cols int, err error) {
	left, right, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(text, "×", "x")), "x")
	rows, rowsErr := strconv.Atoi(left)
	cols, colsErr := strconv.Atoi(right)
	if rowsErr != nil || colsErr != nil || rows < 1 || cols < 1 {
		return 0, 0, fmt.Errorf("%q is not a size such as 50000x2000", text)
	}
	return rows, cols, nil
}
