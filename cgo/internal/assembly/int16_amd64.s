//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// ROUND sets y to eight entries of a row, times its weight and the multiples in Y2 and
// Y3, as 32-bit integers. x is the low half of y.
#define ROUND(offset, row, weight, x, y) \
	VMULPD      (offset+0)(row)(AX*8), weight, y;   \
	VMULPD      (offset+32)(row)(AX*8), weight, Y6; \
	VMULPD      Y2, y, y;                           \
	VMULPD      Y3, Y6, Y6;                         \
	VCVTPD2DQY  y, x;                               \
	VCVTPD2DQY  Y6, X6;                             \
	VINSERTI128 $1, X6, y, y

// EIGHT interleaves the low halves of those integers, for the columns from 8·k on.
#define EIGHT(k) \
	VMOVUPD  (k*64+0)(BX)(AX*8), Y2;  \
	VMOVUPD  (k*64+32)(BX)(AX*8), Y3; \
	ROUND(k*64, R8, Y0, X4, Y4);      \
	ROUND(k*64, R9, Y1, X5, Y5);      \
	VPSLLD   $16, Y5, Y5;             \
	VPBLENDW $0xaa, Y5, Y4, Y4;       \
	VMOVDQU  Y4, (k*32)(DI)

// func roundPair(dst []int16, even, odd []float64, evenWeight, oddWeight float64, multiples []float64)
TEXT ·roundPair(SB), NOSPLIT, $0-112
	MOVQ         dst_base+0(FP), DI
	MOVQ         even_base+24(FP), R8
	MOVQ         odd_base+48(FP), R9
	VBROADCASTSD evenWeight+72(FP), Y0
	VBROADCASTSD oddWeight+80(FP), Y1
	MOVQ         multiples_base+88(FP), BX
	MOVQ         multiples_len+96(FP), CX
	XORQ         AX, AX

panel:
	CMPQ AX, CX
	JGE  done
	EIGHT(0)
	EIGHT(1)
	EIGHT(2)
	EIGHT(3)
	ADDQ $32, AX
	ADDQ $const_panelBytes, DI
	JMP  panel

done:
	VZEROUPPER
	RET

// The two tiles share their registers: CX counts pairs, SI and DI walk the left and the
// right micro-panel, R8 and R9 point to their units, and DX to a row of c, of stride R11.

// The 8×32 sums live in Z16–Z31, two registers a row. Z0 and Z1 hold a pair of the right.

#define BEGIN512(s0, s1) \
	VPXORQ     s0, s0, s0; \
	VPXORQ     s1, s1, s1; \
	PREFETCHT0 (AX);       \
	PREFETCHT0 64(AX);     \
	PREFETCHT0 128(AX);    \
	PREFETCHT0 192(AX);    \
	ADDQ       R11, AX

#define ROW512(i, s0, s1) \
	VPBROADCASTD (i*4)(SI), Z2; \
	VPDPWSSD     Z0, Z2, s0;    \
	VPDPWSSD     Z1, Z2, s1

// ADD512 adds eight sums, from one half of s, to c. Z2 is the unit of the row.
#define ADD512(half, s, offset) \
	VEXTRACTI64X4 $half, s, Y0;       \
	VCVTDQ2PD     Y0, Z0;             \
	VMULPD        offset(R9), Z0, Z0; \
	VFMADD213PD   offset(DX), Z2, Z0; \
	VMOVUPD       Z0, offset(DX)

#define FINISH512(i, s0, s1) \
	VBROADCASTSD (i*8)(R8), Z2; \
	ADD512(0, s0, 0);           \
	ADD512(1, s0, 64);          \
	ADD512(0, s1, 128);         \
	ADD512(1, s1, 192);         \
	ADDQ         R11, DX

// func multiplyPairs8x32(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int)
TEXT ·multiplyPairs8x32(SB), NOSPLIT, $0-136
	MOVQ pairs+0(FP), CX
	MOVQ left_base+8(FP), SI
	MOVQ right_base+32(FP), DI
	MOVQ leftUnits_base+56(FP), R8
	MOVQ rightUnits_base+80(FP), R9
	MOVQ c_base+104(FP), DX
	MOVQ stride+128(FP), R11
	SHLQ $3, R11

	MOVQ DX, AX
	BEGIN512(Z16, Z17)
	BEGIN512(Z18, Z19)
	BEGIN512(Z20, Z21)
	BEGIN512(Z22, Z23)
	BEGIN512(Z24, Z25)
	BEGIN512(Z26, Z27)
	BEGIN512(Z28, Z29)
	BEGIN512(Z30, Z31)
	PCALIGN $32

pair:
	VMOVDQU64 (DI), Z0
	VMOVDQU64 64(DI), Z1
	ROW512(0, Z16, Z17)
	ROW512(1, Z18, Z19)
	ROW512(2, Z20, Z21)
	ROW512(3, Z22, Z23)
	ROW512(4, Z24, Z25)
	ROW512(5, Z26, Z27)
	ROW512(6, Z28, Z29)
	ROW512(7, Z30, Z31)
	ADDQ      $128, SI
	ADDQ      $128, DI
	DECQ      CX
	JNZ       pair

	FINISH512(0, Z16, Z17)
	FINISH512(1, Z18, Z19)
	FINISH512(2, Z20, Z21)
	FINISH512(3, Z22, Z23)
	FINISH512(4, Z24, Z25)
	FINISH512(5, Z26, Z27)
	FINISH512(6, Z28, Z29)
	FINISH512(7, Z30, Z31)
	VZEROUPPER
	RET

// The AVX2 form. Its 4×16 sums live in Y8–Y15. Without VNNI, it multiplies and adds in two steps.

#define BEGIN256(s0, s1) \
	VPXOR      s0, s0, s0; \
	VPXOR      s1, s1, s1; \
	PREFETCHT0 (AX);       \
	PREFETCHT0 64(AX);     \
	ADDQ       R11, AX

#define ROW256(i, s0, s1) \
	VPBROADCASTD (i*4)(SI), Y2; \
	VPMADDWD     Y0, Y2, Y3;    \
	VPMADDWD     Y1, Y2, Y4;    \
	VPADDD       Y3, s0, s0;    \
	VPADDD       Y4, s1, s1

#define ADD256(half, s, offset) \
	VEXTRACTI128 $half, s, X0;       \
	VCVTDQ2PD    X0, Y0;             \
	VMULPD       offset(R9), Y0, Y0; \
	VFMADD213PD  offset(DX), Y2, Y0; \
	VMOVUPD      Y0, offset(DX)

#define FINISH256(i, s0, s1) \
	VBROADCASTSD (i*8)(R8), Y2; \
	ADD256(0, s0, 0);           \
	ADD256(1, s0, 32);          \
	ADD256(0, s1, 64);          \
	ADD256(1, s1, 96);          \
	ADDQ         R11, DX

// func multiplyPairs4x16(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int)
TEXT ·multiplyPairs4x16(SB), NOSPLIT, $0-136
	MOVQ pairs+0(FP), CX
	MOVQ left_base+8(FP), SI
	MOVQ right_base+32(FP), DI
	MOVQ leftUnits_base+56(FP), R8
	MOVQ rightUnits_base+80(FP), R9
	MOVQ c_base+104(FP), DX
	MOVQ stride+128(FP), R11
	SHLQ $3, R11

	MOVQ DX, AX
	BEGIN256(Y8, Y9)
	BEGIN256(Y10, Y11)
	BEGIN256(Y12, Y13)
	BEGIN256(Y14, Y15)
	PCALIGN $32

pair:
	VMOVDQU (DI), Y0
	VMOVDQU 32(DI), Y1
	ROW256(0, Y8, Y9)
	ROW256(1, Y10, Y11)
	ROW256(2, Y12, Y13)
	ROW256(3, Y14, Y15)
	ADDQ    $128, SI
	ADDQ    $128, DI
	DECQ    CX
	JNZ     pair

	FINISH256(0, Y8, Y9)
	FINISH256(1, Y10, Y11)
	FINISH256(2, Y12, Y13)
	FINISH256(3, Y14, Y15)
	VZEROUPPER
	RET
