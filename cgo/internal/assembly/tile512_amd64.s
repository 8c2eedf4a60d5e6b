//go:build !purego

#include "textflag.h"

// The AVX-512 form of tile_amd64.s. The 8×24 sums live in Z8–Z31, three registers a
// row. Z0–Z2 hold a row of B. SI and BX point to rows 0 and 4 of A.

#define ROW(entry, s0, s1, s2) \
	VBROADCASTSD entry, Z3;  \
	VFMADD231PD  Z0, Z3, s0; \
	VFMADD231PD  Z1, Z3, s1; \
	VFMADD231PD  Z2, Z3, s2

#define BEGIN(s0, s1, s2) \
	VPXORQ     s0, s0, s0; \
	VPXORQ     s1, s1, s1; \
	VPXORQ     s2, s2, s2; \
	PREFETCHT0 (AX);       \
	PREFETCHT0 64(AX);     \
	PREFETCHT0 128(AX);    \
	PREFETCHT0 184(AX);    \
	ADDQ       R11, AX

#define FINISH(s0, s1, s2) \
	VFMADD213PD (DX), Z3, s0;    \
	VFMADD213PD 64(DX), Z3, s1;  \
	VFMADD213PD 128(DX), Z3, s2; \
	VMOVUPD     s0, (DX);        \
	VMOVUPD     s1, 64(DX);      \
	VMOVUPD     s2, 128(DX);     \
	ADDQ        R11, DX

// func multiply8x24(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int)
TEXT ·multiply8x24(SB), NOSPLIT, $0-112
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
	LEAQ (SI)(R8*4), BX

	MOVQ DX, AX
	BEGIN(Z8, Z9, Z10)
	BEGIN(Z11, Z12, Z13)
	BEGIN(Z14, Z15, Z16)
	BEGIN(Z17, Z18, Z19)
	BEGIN(Z20, Z21, Z22)
	BEGIN(Z23, Z24, Z25)
	BEGIN(Z26, Z27, Z28)
	BEGIN(Z29, Z30, Z31)
	PCALIGN $32

term:
	VMOVUPD (DI), Z0
	VMOVUPD 64(DI), Z1
	VMOVUPD 128(DI), Z2
	ROW((SI), Z8, Z9, Z10)
	ROW((SI)(R8*1), Z11, Z12, Z13)
	ROW((SI)(R8*2), Z14, Z15, Z16)
	ROW((SI)(R9*1), Z17, Z18, Z19)
	ROW((BX), Z20, Z21, Z22)
	ROW((BX)(R8*1), Z23, Z24, Z25)
	ROW((BX)(R8*2), Z26, Z27, Z28)
	ROW((BX)(R9*1), Z29, Z30, Z31)
	ADDQ R10, SI
	ADDQ R10, BX
	ADDQ $192, DI
	DECQ CX
	JNZ  term

	VBROADCASTSD alpha+8(FP), Z3
	FINISH(Z8, Z9, Z10)
	FINISH(Z11, Z12, Z13)
	FINISH(Z14, Z15, Z16)
	FINISH(Z17, Z18, Z19)
	FINISH(Z20, Z21, Z22)
	FINISH(Z23, Z24, Z25)
	FINISH(Z26, Z27, Z28)
	FINISH(Z29, Z30, Z31)
	VZEROUPPER
	RET
