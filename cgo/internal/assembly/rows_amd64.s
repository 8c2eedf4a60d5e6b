//go:build !purego

#include "textflag.h"

// Throughout, AX is the column and CX the number of columns. R8–R11 point
// to the rows of a group. Columns go eight at a time, a cache line, then four, then one.

// UNLESS_LEFT jumps to label unless n more columns are left.
#define UNLESS_LEFT(n, label) \
	LEAQ n(AX), R15; \
	CMPQ R15, CX;    \
	JGT  label

// PREFETCH makes four requests, R13 bytes apart, and moves R12 past them.
#define PREFETCH \
	PREFETCHT0 (R12);             \
	PREFETCHT0 (R12)(R13*1);      \
	LEAQ       (R12)(R13*2), R12; \
	PREFETCHT0 (R12);             \
	PREFETCHT0 (R12)(R13*1);      \
	LEAQ       (R12)(R13*2), R12

// DOT adds the products of v and the four rows at an offset to four sums.
#define DOT(MOV, FMA, offset, v, s0, s1, s2, s3) \
	MOV offset(DI)(AX*8), v;      \
	FMA offset(R8)(AX*8), v, s0;  \
	FMA offset(R9)(AX*8), v, s1;  \
	FMA offset(R10)(AX*8), v, s2; \
	FMA offset(R11)(AX*8), v, s3

// NEXT_ROW points row at the row after previous, or at the last row, SI, if there is none.
#define NEXT_ROW(previous, row) \
	LEAQ    (previous)(BX*8), row; \
	CMPQ    row, SI;               \
	CMOVQHI SI, row

// func addDots(dots *[blockRows]float64, a []float64, stride, rows int, v []float64, ahead, pace int)
TEXT ·addDots(SB), NOSPLIT, $0-88
	MOVQ  dots+0(FP), DX
	MOVQ  a_base+8(FP), R8
	MOVQ  stride+32(FP), BX
	MOVQ  rows+40(FP), SI
	MOVQ  v_base+48(FP), DI
	MOVQ  v_len+56(FP), CX
	MOVQ  ahead+72(FP), R12
	MOVQ  pace+80(FP), R13
	LEAQ  (R8)(R12*8), R12
	SHLQ  $3, R13
	DECQ  SI
	JLT   done
	IMULQ BX, SI
	LEAQ  (R8)(SI*8), SI

group:
	NEXT_ROW(R8, R9)
	NEXT_ROW(R9, R10)
	NEXT_ROW(R10, R11)
	XORQ   AX, AX
	VXORPD Y0, Y0, Y0 // two sums a row, to hide the latency of FMA
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

eight:
	PREFETCH
	UNLESS_LEFT(8, four)
	DOT(VMOVUPD, VFMADD231PD, 0, Y8, Y0, Y1, Y2, Y3)
	DOT(VMOVUPD, VFMADD231PD, 32, Y9, Y4, Y5, Y6, Y7)
	ADDQ $8, AX
	JMP  eight

four:
	UNLESS_LEFT(4, fold)
	DOT(VMOVUPD, VFMADD231PD, 0, Y8, Y0, Y1, Y2, Y3)
	ADDQ $4, AX

fold:
	// Scalar instructions clear the upper lanes, so the last columns take Y4–Y7 afresh.
	VADDPD Y4, Y0, Y0
	VADDPD Y5, Y1, Y1
	VADDPD Y6, Y2, Y2
	VADDPD Y7, Y3, Y3
	VXORPD X4, X4, X4
	VXORPD X5, X5, X5
	VXORPD X6, X6, X6
	VXORPD X7, X7, X7

one:
	UNLESS_LEFT(1, reduce)
	DOT(VMOVSD, VFMADD231SD, 0, X8, X4, X5, X6, X7)
	INCQ AX
	JMP  one

reduce:
	// Lane i of Y0 becomes the sum of the lanes of row i.
	VADDPD     Y4, Y0, Y0
	VADDPD     Y5, Y1, Y1
	VADDPD     Y6, Y2, Y2
	VADDPD     Y7, Y3, Y3
	VHADDPD    Y1, Y0, Y0
	VHADDPD    Y3, Y2, Y2
	VPERM2F128 $0x31, Y2, Y0, Y1
	VPERM2F128 $0x20, Y2, Y0, Y0
	VADDPD     Y1, Y0, Y0
	VADDPD     (DX), Y0, Y0
	VMOVUPD    Y0, (DX)

	ADDQ $32, DX
	LEAQ (R11)(BX*8), R8
	CMPQ R11, SI
	JNE  group

done:
	VZEROUPPER
	RET

// SOURCE points row at source R14+k, and fills multiple with its multiple.
#define SOURCE(k, row, multiple) \
	MOVQ         (k*8)(BX)(R14*8), row; \
	IMULQ        R15, row;              \
	LEAQ         (SI)(row*8), row;      \
	VBROADCASTSD (k*8)(DX)(R14*8), multiple

// ADD_GROUP adds multiples of the four rows at an offset to dst.
#define ADD_GROUP(MOV, FMA, offset, sum, m0, m1, m2, m3) \
	MOV offset(DI)(AX*8), sum;      \
	FMA offset(R8)(AX*8), m0, sum;  \
	FMA offset(R9)(AX*8), m1, sum;  \
	FMA offset(R10)(AX*8), m2, sum; \
	FMA offset(R11)(AX*8), m3, sum; \
	MOV sum, offset(DI)(AX*8)

// ADD_ROW adds a multiple of the first row alone.
#define ADD_ROW(MOV, FMA, sum, m0) \
	MOV (DI)(AX*8), sum;     \
	FMA (R8)(AX*8), m0, sum; \
	MOV sum, (DI)(AX*8)

// func addRows(dst, a []float64, stride int, sources []int, multiples []float64, ahead, pace int)
TEXT ·addRows(SB), NOSPLIT, $0-120
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ a_base+24(FP), SI
	MOVQ sources_base+56(FP), BX
	MOVQ multiples_base+80(FP), DX
	MOVQ ahead+104(FP), R12
	MOVQ pace+112(FP), R13
	LEAQ (SI)(R12*8), R12
	SHLQ $3, R13
	XORQ R14, R14                  // sources done

group:
	LEAQ 4(R14), AX
	CMPQ AX, sources_len+64(FP)
	JGT  row
	MOVQ stride+48(FP), R15
	SOURCE(0, R8, Y0)
	SOURCE(1, R9, Y1)
	SOURCE(2, R10, Y2)
	SOURCE(3, R11, Y3)
	ADDQ $4, R14
	XORQ AX, AX

eight:
	PREFETCH
	UNLESS_LEFT(8, four)
	ADD_GROUP(VMOVUPD, VFMADD231PD, 0, Y4, Y0, Y1, Y2, Y3)
	ADD_GROUP(VMOVUPD, VFMADD231PD, 32, Y5, Y0, Y1, Y2, Y3)
	ADDQ $8, AX
	JMP  eight

four:
	UNLESS_LEFT(4, one)
	ADD_GROUP(VMOVUPD, VFMADD231PD, 0, Y4, Y0, Y1, Y2, Y3)
	ADDQ $4, AX

one:
	UNLESS_LEFT(1, group)
	ADD_GROUP(VMOVSD, VFMADD231SD, 0, X4, X0, X1, X2, X3)
	INCQ AX
	JMP  one

row:
	CMPQ R14, sources_len+64(FP)
	JGE  done
	MOVQ stride+48(FP), R15
	SOURCE(0, R8, Y0)
	INCQ R14
	XORQ AX, AX

rowFour:
	UNLESS_LEFT(4, rowOne)
	ADD_ROW(VMOVUPD, VFMADD231PD, Y4, Y0)
	ADDQ $4, AX
	JMP  rowFour

rowOne:
	UNLESS_LEFT(1, row)
	ADD_ROW(VMOVSD, VFMADD231SD, X4, X0)
	INCQ AX
	JMP  rowOne

done:
	VZEROUPPER
	RET

#define ADD_SQUARE(MOV, MUL, FMA, weight, entry, sum) \
	MUL (R8)(AX*8), weight, entry; \
	MOV (DI)(AX*8), sum;           \
	FMA entry, entry, sum;         \
	MOV sum, (DI)(AX*8)

// func addSquares(sums, row []float64, weight float64)
TEXT ·addSquares(SB), NOSPLIT, $0-56
	MOVQ         sums_base+0(FP), DI
	MOVQ         sums_len+8(FP), CX
	MOVQ         row_base+24(FP), R8
	VBROADCASTSD weight+48(FP), Y0
	XORQ         AX, AX

four:
	UNLESS_LEFT(4, one)
	PREFETCHT0 4096(R8)(AX*8)
	ADD_SQUARE(VMOVUPD, VMULPD, VFMADD231PD, Y0, Y1, Y2)
	ADDQ       $4, AX
	JMP        four

one:
	UNLESS_LEFT(1, done)
	ADD_SQUARE(VMOVSD, VMULSD, VFMADD231SD, X0, X1, X2)
	INCQ AX
	JMP  one

done:
	VZEROUPPER
	RET

// func prefetchRows(a []float64, stride int, sources []int, cols int)
TEXT ·prefetchRows(SB), NOSPLIT, $0-64
	MOVQ a_base+0(FP), SI
	MOVQ sources_base+32(FP), BX
	MOVQ sources_len+40(FP), DX
	MOVQ cols+56(FP), CX
	ADDQ $7, CX                  // a row may start at the end of a cache line

row:
	DECQ  DX
	JLT   done
	MOVQ  (BX), R8
	ADDQ  $8, BX
	IMULQ stride+24(FP), R8
	LEAQ  (SI)(R8*8), R8
	XORQ  AX, AX

line:
	PREFETCHT0 (R8)(AX*8)
	ADDQ       $8, AX
	CMPQ       AX, CX
	JLT        line
	JMP        row

done:
	RET
