//go:build !purego

#include "textflag.h"
#include "go_asm.h"

// These are the single lookups of wide_lookup.go. Compiled for the baseline
// amd64, which lacks POPCNT and BMI2, those take twice the instructions.
//
//	AX the entry   DX the key, inverted   R8 nodes   R9 noNode   R10 -8   R11 the cover table's entry

// TOP looks the key in DX up in the top at R12, and leaves the direct bits in CX.
#define TOP \
	MOVQ top_coverBits(R12), CX; \
	NEGL CX; \
	SHRXQ CX, DX, AX; \
	MOVQ top_cover(R12), SI; \
	MOVL (SI)(AX*4), R11; \
	MOVQ top_directBits(R12), CX; \
	MOVL CX, AX; \
	NEGL AX; \
	SHRXQ AX, DX, AX; \
	MOVQ top_direct(R12), SI; \
	MOVL (SI)(AX*4), AX; \
	NOTQ DX; \
	LEAQ ·noNode(SB), R9; \
	MOVL $-8, R10

// STEP follows AX if it is a pointer, by the next 6 bits of the key.
#define STEP \
	ROLQ $const_stride, DX; \
	MOVL AX, BX; \
	MOVL AX, DI; \
	ANDL $const_offsetMask, BX; \
	ANDL $const_widthMask, DI; \
	ADDQ R8, BX; \
	TESTL AX, AX; \
	CMOVQPL R9, BX; \
	SHLXQ DX, (BX), SI; \
	POPCNTQ SI, SI; \
	SHLXL DI, SI, SI; \
	SHLXL DI, R10, DI; \
	SHRXL DI, (const_runMapSize-4)(BX)(SI*1), SI; \
	TESTL AX, AX; \
	CMOVLMI SI, AX

// func lookupIPv4BMI2(t *top, nodes unsafe.Pointer, key uint64) ActionID
TEXT ·lookupIPv4BMI2(SB), NOSPLIT, $0-28
	MOVQ t+0(FP), R12
	MOVQ nodes+8(FP), R8
	MOVQ key+16(FP), DX
	TOP
	ROLQ CX, DX

step:
	STEP
	TESTL   AX, AX
	JMI     step
	CMOVLEQ R11, AX
	MOVL    AX, ret+24(FP)
	RET

// func lookupIPv6BMI2(t *top, nodes unsafe.Pointer, hi, lo uint64) ActionID
TEXT ·lookupIPv6BMI2(SB), NOSPLIT, $0-36
	MOVQ  t+0(FP), R12
	MOVQ  nodes+8(FP), R8
	MOVQ  hi+16(FP), DX
	TOP
	TESTL AX, AX
	JPL   done
	MOVQ  hi+16(FP), R12
	MOVQ  lo+24(FP), R13

turn:
	SHLQ  CX, R13, R12
	SHLXQ CX, R13, R13
	MOVQ  R12, DX
	NOTQ  DX
	STEP
	STEP
	STEP
	MOVL  $(3*const_stride), CX
	TESTL AX, AX
	JMI   turn

done:
	CMOVLEQ R11, AX
	MOVL    AX, ret+32(FP)
	RET
