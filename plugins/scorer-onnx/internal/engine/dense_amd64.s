#include "textflag.h"

// A product is rounded before it is added, as gonum does it. A fused step would give other bits.
#define ROW(value, low, high) \
	VBROADCASTSS value, Y10;    \
	VMULPS       Y8, Y10, Y11;  \
	VMULPS       Y9, Y10, Y12;  \
	VADDPS       Y11, low, low; \
	VADDPS       Y12, high, high

// With its operands in this order, VMAXPS keeps a NaN.
#define STORE(low, high) \
	VADDPS  (R8)(BX*1), low, low;     \
	VADDPS  32(R8)(BX*1), high, high; \
	VMAXPS  low, Y13, low;            \
	VMAXPS  high, Y13, high;          \
	VMOVUPS low, (AX);                \
	VMOVUPS high, 32(AX);             \
	ADDQ    R10, AX

TEXT ·denseTiles(SB), NOSPLIT, $0-52
	MOVQ         out+0(FP), DI
	MOVQ         bias+24(FP), R8
	MOVQ         inner+32(FP), R9
	MOVQ         stride+40(FP), R10
	VBROADCASTSS floor+48(FP), Y13
	SHLQ         $2, R9
	SHLQ         $2, R10
	LEAQ         (R9)(R9*2), R11
	XORQ         BX, BX

tile:
	MOVQ   in+8(FP), SI
	MOVQ   weights+16(FP), DX
	ADDQ   BX, DX
	LEAQ   (SI)(R9*1), CX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3
	VXORPS Y4, Y4, Y4
	VXORPS Y5, Y5, Y5
	VXORPS Y6, Y6, Y6
	VXORPS Y7, Y7, Y7

term:
	VMOVUPS (DX), Y8
	VMOVUPS 32(DX), Y9
	ROW((SI), Y0, Y1)
	ROW((SI)(R9*1), Y2, Y3)
	ROW((SI)(R9*2), Y4, Y5)
	ROW((SI)(R11*1), Y6, Y7)
	ADDQ    R10, DX
	ADDQ    $4, SI
	CMPQ    SI, CX
	JB      term

	LEAQ (DI)(BX*1), AX
	STORE(Y0, Y1)
	STORE(Y2, Y3)
	STORE(Y4, Y5)
	STORE(Y6, Y7)
	ADDQ $64, BX
	CMPQ BX, R10
	JB   tile
	VZEROUPPER
	RET
