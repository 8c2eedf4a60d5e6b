package npy

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"unsafe"
)

// Element is the type of the numbers in a binary array.
type Element struct {
	Kind      byte // 'f', 'i' or 'u', as NumPy has them
	Size      int  // in bytes
	BigEndian bool
}

// Float64 is the machine's own double.
var Float64 = Element{'f', 8, binary.NativeEndian.Uint16([]byte{0, 1}) == 1}

// BytesOf views x's memory as bytes.
func BytesOf(x []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), len(x)*8)
}

// conversionChunk numbers are converted at a time, which stay in the cache.
const conversionChunk = 16 << 10

// ReadFloats fills dst from r. The machine's own doubles go straight into it.
func (e Element) ReadFloats(r io.Reader, dst []float64) error {
	if e == Float64 {
		_, err := io.ReadFull(r, BytesOf(dst))
		return err
	}
	buffer := make([]byte, min(len(dst), conversionChunk)*e.Size)
	for len(dst) > 0 {
		n := min(len(dst), conversionChunk)
		if _, err := io.ReadFull(r, buffer[:n*e.Size]); err != nil {
			return err
		}
		e.convert(dst[:n], buffer)
		dst = dst[n:]
	}
	return nil
}

func (e Element) convert(dst []float64, src []byte) {
	unused := 64 - 8*e.Size
	for k := range dst {
		switch bits := e.Bits(src[k*e.Size:]); {
		case e.Kind == 'u':
			dst[k] = float64(bits)
		case e.Kind == 'i':
			dst[k] = float64(int64(bits) << unused >> unused) // extends the sign
		case e.Size == 4:
			dst[k] = float64(math.Float32frombits(uint32(bits)))
		default:
			dst[k] = math.Float64frombits(bits)
		}
	}
}

// Bits returns the first number of src, uninterpreted.
func (e Element) Bits(src []byte) (bits uint64) {
	switch {
	case e.BigEndian:
		for _, c := range src[:e.Size] {
			bits = bits<<8 | uint64(c)
		}
		return bits
	case e.Size == 8:
		return binary.LittleEndian.Uint64(src)
	case e.Size == 4:
		return uint64(binary.LittleEndian.Uint32(src))
	case e.Size == 2:
		return uint64(binary.LittleEndian.Uint16(src))
	}
	return uint64(src[0])
}

// ReadInts reads n sizes or indices, for which the caller has reserved room.
func (e Element) ReadInts(r io.Reader, n int) ([]int, error) {
	ints := make([]int, 0, n)
	buffer := make([]float64, min(n, conversionChunk))
	for len(ints) < n {
		chunk := buffer[:min(n-len(ints), len(buffer))]
		if err := e.ReadFloats(r, chunk); err != nil {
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
