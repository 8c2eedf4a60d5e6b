package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// number is a float64 that is null in JSON when it is undefined.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func printJSON(w io.Writer, report any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}

// table collects lines of tab-separated cells, and prints them aligned.
type table struct{ text strings.Builder }

func (t *table) add(format string, args ...any) {
	t.text.WriteString(fmt.Sprintf(format, args...) + "\n")
}

func (t *table) print(w io.Writer) error {
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(aligned, t.text.String()); err != nil {
		return err
	}
	return aligned.Flush()
}

// progressBar draws on a terminal, once the work has gone on long enough to need it.
type progressBar struct {
	stop, stopped chan struct{}

	mutex    sync.Mutex
	label    string
	fraction float64
}

func newProgressBar(w io.Writer) *progressBar {
	p := &progressBar{stop: make(chan struct{}), stopped: make(chan struct{})}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		go p.draw(w)
	} else {
		close(p.stopped)
	}
	return p
}

// show sets what is going on, and the part of it that is done.
func (p *progressBar) show(label string, fraction float64) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.label, p.fraction = label, 0
	if fraction > 0 {
		p.fraction = min(fraction, 1)
	}
}

func (p *progressBar) draw(w io.Writer) {
	defer close(p.stopped)
	const steps, initialDelay, interval = 1000, 400 * time.Millisecond, 100 * time.Millisecond
	start, wait := time.Now(), initialDelay
	// The bar never reaches its end, at which it would stop drawing.
	bar := progressbar.NewOptions(steps+1, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(24),
		progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	for ; ; wait = interval {
		select {
		case <-p.stop:
			if wait == interval {
				_ = bar.Clear() // a failure to draw must not fail the command
			}
			return
		case <-time.After(wait):
		}
		p.mutex.Lock()
		label, fraction := p.label, p.fraction
		p.mutex.Unlock()
		_ = bar.Set(int(fraction * steps))
		bar.Describe(fmt.Sprintf("%5.1f s  %-26s", time.Since(start).Seconds(), label))
	}
}

// close erases the bar. It may be called more than once.
func (p *progressBar) close() {
	select {
	case <-p.stopped:
	default:
		close(p.stop)
		<-p.stopped
	}
}
