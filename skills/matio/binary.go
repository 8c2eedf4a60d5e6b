package matio

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
)

// element is the type of the numbers in a binary array.
type element struct {
	kind      byte // 'f', 'i' or 'u', as NumPy has them
	size      int  // in bytes
	bigEndian bool
}

var nativeFloat64 = element{'f', 8, binary.NativeEndian.Uint16([]byte{0, 1}) == 1}

// bytesOf views x's memory as bytes.
func bytesOf(x []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*floatBytes)
}

// conversionChunk numbers are converted at a time, which stay in the cache.
const conversionChunk = 16 << 10

// readFloats fills dst from r. The machine's own doubles go straight into it.
func (e element) readFloats(r io.Reader, dst []float64) error {
	if e == nativeFloat64 {
		_, err := io.ReadFull(r, bytesOf(dst))
		return err
	}
	buffer := make([]byte, min(len(dst), conversionChunk)*e.size)
	for len(dst) > 0 {
		n := min(len(dst), conversionChunk)
		if _, err := io.ReadFull(r, buffer[:n*e.size]); err != nil {
			return err
		}
		e.convert(dst[:n], buffer)
		dst = dst[n:]
	}
	return nil
}

func (e element) convert(dst []float64, src []byte) {
	unused := 64 - 8*e.size
	for k := range dst {
		switch bits := e.bits(src[k*e.size:]); {
		case e.kind == 'u':
			dst[k] = float64(bits)
		case e.kind == 'i':
			dst[k] = float64(int64(bits) << unused >> unused) // extends the sign
		case e.size == 4:
			dst[k] = float64(math.Float32frombits(uint32(bits)))
		default:
			dst[k] = math.Float64frombits(bits)
		}
	}
}

func (e element) bits(src []byte) (bits uint64) {
	switch {
	case e.bigEndian:
		for _, c := range src[:e.size] {
			bits = bits<<8 | uint64(c)
		}
		return bits
	case e.size == 8:
		return binary.LittleEndian.Uint64(src)
	case e.size == 4:
		return uint64(binary.LittleEndian.Uint32(src))
	case e.size == 2:
		return uint64(binary.LittleEndian.Uint16(src))
	}
	return uint64(src[0])
}

// readInts reads n sizes or indices, for which the caller has reserved room.
func (e element) readInts(r io.Reader, n int) ([]int, error) {
	ints := make([]int, 0, n)
	buffer := make([]float64, min(n, conversionChunk))
	for len(ints) < n {
		chunk := buffer[:min(n-len(ints), len(buffer))]
		if err := e.readFloats(r, chunk); err != nil {
			return nil, err
		}
		for _, v := range chunk {
			if v != math.Trunc(v) || math.Abs(v) > min(math.MaxInt, 1<<53) {
				return nil, fmt.Errorf("%g is not a valid size or index", v)
			}
			ints = append(ints, int(v))
		}
	}
	return ints, nil
}

// readDense reads a rows×cols array of e from r, which draws on in.
func (in *input) readDense(r io.Reader, e element, rows, cols int64, byColumns bool) (mat.Matrix, error) {
	if err := in.holds(float64(rows)*float64(cols), float64(e.size)); err != nil {
		return nil, err
	}
	if err := in.budget.reserveDense(rows, cols); err != nil {
		return nil, err
	}
	a := kernel.NewDense(int(rows), int(cols))
	var err error
	if byColumns {
		err = fillByColumns(a, func(dst []float64) error { return e.readFloats(r, dst) })
	} else {
		err = e.readFloats(r, a.Data)
	}
	if err != nil {
		return nil, err
	}
	return denseResult(a)
}
