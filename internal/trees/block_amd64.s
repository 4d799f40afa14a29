#include "textflag.h"

// Packing leaves groups of four rows in this order.
DATA order<>+0(SB)/8, $0x0703060205010400
GLOBL order<>(SB), RODATA|NOPTR, $8

// From the last split to the root, each chooses between its children's exits, for 32 rows at once.
TEXT ·takeAllSplits(SB), NOSPLIT, $0-56
	MOVQ splits_base+0(FP), SI
	MOVQ splits_len+8(FP), CX
	MOVQ columns_base+24(FP), DX
	MOVQ exits+48(FP), DI
	LEAQ (CX)(CX*2), AX
	LEAQ (SI)(AX*4), SI
	SHLQ $5, CX

loop:
	SUBQ         $12, SI
	MOVL         (SI), AX
	VBROADCASTSS 4(SI), Y0
	MOVWLZX      8(SI), R8
	MOVWLZX      10(SI), R9
	SHLL         $5, R8
	SHLL         $5, R9
	VCMPPS       $0x1e, (DX)(AX*4), Y0, Y1 // threshold > value, which is false for NaN
	VCMPPS       $0x1e, 32(DX)(AX*4), Y0, Y2
	VCMPPS       $0x1e, 64(DX)(AX*4), Y0, Y3
	VCMPPS       $0x1e, 96(DX)(AX*4), Y0, Y4
	VPACKSSDW    Y2, Y1, Y1
	VPACKSSDW    Y4, Y3, Y3
	VPACKSSWB    Y3, Y1, Y1
	VMOVDQU      (DI)(R9*1), Y2
	VPBLENDVB    Y1, (DI)(R8*1), Y2, Y2
	VMOVDQU      Y2, -32(DI)(CX*1)
	SUBQ         $32, CX
	JNZ          loop

	VPMOVZXBD order<>(SB), Y0
	VPERMD    Y2, Y0, Y2
	VMOVDQU   Y2, (DI)
	VZEROUPPER
	RET
