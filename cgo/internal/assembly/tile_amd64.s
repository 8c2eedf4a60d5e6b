//go:build !purego

#include "textflag.h"

// The 4×12 sums live in Y4–Y15, three registers a row. Y0–Y2 hold a row of B.

// ROW adds an entry of A times the row of B to a row of sums.
#define ROW(entry, s0, s1, s2) \
	VBROADCASTSD entry, Y3;  \
	VFMADD231PD  Y0, Y3, s0; \
	VFMADD231PD  Y1, Y3, s1; \
	VFMADD231PD  Y2, Y3, s2

// TERM adds the outer product of the column of A at SI and the row of B at
// offset(DI), and moves SI to the next column.
#define TERM(offset) \
	VMOVUPD (offset+0)(DI), Y0;     \
	VMOVUPD (offset+32)(DI), Y1;    \
	VMOVUPD (offset+64)(DI), Y2;    \
	ROW((SI), Y4, Y5, Y6);          \
	ROW((SI)(R8*1), Y7, Y8, Y9);    \
	ROW((SI)(R8*2), Y10, Y11, Y12); \
	ROW((SI)(R9*1), Y13, Y14, Y15); \
	ADDQ    R10, SI

// BEGIN clears a row of sums, and fetches the row of C at AX while they are formed.
#define BEGIN(s0, s1, s2) \
	VXORPD     s0, s0, s0; \
	VXORPD     s1, s1, s1; \
	VXORPD     s2, s2, s2; \
	PREFETCHT0 (AX);       \
	PREFETCHT0 48(AX);     \
	PREFETCHT0 88(AX);     \
	ADDQ       R11, AX

// FINISH adds Y3 times a row of sums to the row of C at DX, and moves DX down.
#define FINISH(s0, s1, s2) \
	VFMADD213PD (DX), Y3, s0;   \
	VFMADD213PD 32(DX), Y3, s1; \
	VFMADD213PD 64(DX), Y3, s2; \
	VMOVUPD     s0, (DX);       \
	VMOVUPD     s1, 32(DX);     \
	VMOVUPD     s2, 64(DX);     \
	ADDQ        R11, DX

// func multiply4x12(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int)
TEXT ·multiply4x12(SB), NOSPLIT, $0-112
	MOVQ depth+0(FP), CX
	MOVQ a_base+16(FP), SI
	MOVQ rowStep+40(FP), R8
	MOVQ depthStep+48(FP), R10
	MOVQ b_base+56(FP), DI
	MOVQ c_base+80(FP), DX
	MOVQ stride+104(FP), R11
	SHLQ $3, R8                // steps in bytes
	SHLQ $3, R10
	SHLQ $3, R11
	LEAQ (R8)(R8*2), R9        // three rows of A

	MOVQ DX, AX
	BEGIN(Y4, Y5, Y6)
	BEGIN(Y7, Y8, Y9)
	BEGIN(Y10, Y11, Y12)
	BEGIN(Y13, Y14, Y15)

	TESTQ $1, CX
	JZ    pairs
	TERM(0)
	ADDQ  $96, DI

pairs:
	SHRQ    $1, CX
	JZ      finish
	PCALIGN $32

pair:
	TERM(0)
	TERM(96)
	ADDQ $192, DI
	DECQ CX
	JNZ  pair

finish:
	VBROADCASTSD alpha+8(FP), Y3
	FINISH(Y4, Y5, Y6)
	FINISH(Y7, Y8, Y9)
	FINISH(Y10, Y11, Y12)
	FINISH(Y13, Y14, Y15)
	VZEROUPPER
	RET

// LEAF copies twelve entries from AX to DX, and fetches those that lie BX bytes further.
#define LEAF \
	PREFETCHT0 (AX)(BX*1);   \
	PREFETCHT0 48(AX)(BX*1); \
	VMOVUPD    (AX), Y0;     \
	VMOVUPD    32(AX), Y1;   \
	VMOVUPD    64(AX), Y2;   \
	VMOVUPD    Y0, (DX);     \
	VMOVUPD    Y1, 32(DX);   \
	VMOVUPD    Y2, 64(DX);   \
	ADDQ       $96, AX

// func packRow(dst, row []float64, width, panelStride, ahead int)
TEXT ·packRow(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ row_base+24(FP), AX
	MOVQ row_len+32(FP), CX
	MOVQ width+48(FP), R8
	MOVQ panelStride+56(FP), R9
	MOVQ ahead+64(FP), BX
	SHLQ $3, BX
	LEAQ (AX)(CX*8), CX        // the end of the row

panel:
	CMPQ AX, CX
	JCC  done
	MOVQ DI, DX
	LEAQ (DI)(R9*8), DI
	MOVQ R8, SI

leaf:
	LEAF
	ADDQ $96, DX
	SUBQ $12, SI
	JGT  leaf
	JMP  panel

done:
	VZEROUPPER
	RET
