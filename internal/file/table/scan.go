package table

import (
	"errors"
	"runtime"
	"strings"
	"sync"
	"unsafe"
)

// errBlockEnd stands in for io.EOF at the end of a block that is not the last.
var errBlockEnd = errors.New("the block ends here")

// block is a run of whole lines, with what was parsed from them.
type block[B any] struct {
	text   []byte
	before int   // the number of the line above
	end    error // what follows: errBlockEnd, io.EOF or a failure to read

	assumed Numbers // as they stood when the block was handed out
	rows    Rows
	batch   B
	err     error
	parsed  chan struct{}
}

// Scan reads the rows of a table in blocks. parse turns the rows of one block into a
// batch, on any thread, and must first empty that batch, which is recycled. merge gets
// the batches in order, on the calling goroutine. If parse fails, merge still gets what it
// has left in the batch. Cells are valid until merge returns.
//
// The outcome is that of reading row by row. A block is parsed on the guess that it starts
// a row, and that neither it nor those before it settle anything about numbers. Where
// that proves wrong, it is parsed again in its turn.
func Scan[B any](r *Reader, parse func(*Rows, *B) error, merge func(*B) error) error {
	threads := runtime.GOMAXPROCS(0)
	if r.opts.Threads > 0 {
		threads = min(threads, r.opts.Threads)
	}
	run := func(b *block[B]) {
		lines := unsafe.String(unsafe.SliceData(b.text), len(b.text))
		b.rows = Rows{layout: r.layout, Numbers: b.assumed,
			scanner: scanner{text: lines, number: b.before, end: b.end, isASCII: isASCII(lines), separator: r.separator, cells: b.rows.scanner.cells}}
		b.err = parse(&b.rows, &b.batch)
	}
	work := func(b *block[B]) {
		run(b)
		close(b.parsed)
	}
	waiting := make(chan *block[B], 4*threads-3)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer close(waiting)
	for range threads - 1 {
		workers.Go(func() {
			for b := range waiting {
				work(b)
			}
		})
	}

	var queue, spare []*block[B]
	var rest []byte // of the block before, from the first row that it could not finish
	for more := true; more || len(queue) > 0; {
		for more && len(queue) < cap(waiting) {
			b := new(block[B])
			if len(spare) > 0 {
				b, spare = spare[len(spare)-1], spare[:len(spare)-1]
			}
			b.text, b.before, b.end = r.source.block(b.text, r.blockSize())
			b.assumed, b.parsed = r.Numbers, make(chan struct{})
			queue, more = append(queue, b), errors.Is(b.end, errBlockEnd)
			waiting <- b
		}
		b := queue[0]
		queue, spare = queue[1:], append(spare, b)
		helpUntil(b.parsed, waiting, work)
		if len(rest) > 0 || b.assumed != r.Numbers || b.rows.Numbers != r.Numbers {
			b.before -= strings.Count(string(rest), "\n")
			b.text, b.assumed = append(rest, b.text...), r.Numbers
			run(b)
		}
		r.Numbers = b.rows.Numbers
		r.tally.add(b.rows.tally)
		if err := merge(&b.batch); err != nil {
			return err
		}
		if rest = []byte(b.rows.scanner.text); b.err != nil || b.rows.atNextTable {
			for _, later := range queue {
				rest = append(rest, later.text...)
			}
			r.source.unread(string(rest), b.rows.scanner.number)
			r.atNextTable = b.rows.atNextTable
			return b.err
		}
	}
	return nil
}

// helpUntil does waiting work until done is closed, so that the caller counts as one of the threads.
func helpUntil[T any](done <-chan struct{}, waiting <-chan T, work func(T)) {
	for {
		select {
		case <-done:
			return
		default:
		}
		select {
		case <-done:
		case task := <-waiting:
			work(task)
		}
	}
}
