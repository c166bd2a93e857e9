//go:build !purego

#include "textflag.h"
#include "go_asm.h"

// The kernels take a batch down one level at a time, 16 lookups to a vector.
// Each level has a list of entries. Its pointers are packed into the next list,
// so that no lane idles, and followed there. At the end, the answers are
// unpacked into the places that they came from, deepest level first.
//
// Every gather has a loop of its own, in which no address depends on its
// result. That keeps many cache misses under way at once.

// The frame holds lists of 32-bit values, with a vector of slack after each.
// A level's list keeps its length in that slack's last 8 bytes.
#define LIST (4*const_batchSize+128)
#define LENGTH (LIST-8)
#define OFFSETS (0*LIST)
#define KEYS (1*LIST)
#define KEY_WORD(i) ((1+i)*LIST)

// Registers:
//	DX the top   SI addresses   DI ids   R9 nodes   R10 a direct or cover table
//	R8 this level's list   R12 its length   R13 the first level's list
//	BX the position in this level   R11 the position in the next
//	Z0 entries   Z2-Z5 keys: what is left of the addresses, first bit topmost
#define BYTE_SWAP Z16
#define OFFSET_MASK Z17
#define WIDTH_MASK Z18
#define SIXTY_THREE Z19
#define DROP_BY_WIDTH Z20
#define CONSUMED Z21
#define TABLE_SHIFT Z22
#define EVEN_LANES Z23
#define ODD_LANES Z24

DATA byteSwap<>+0(SB)/8, $0x0405060700010203
DATA byteSwap<>+8(SB)/8, $0x0c0d0e0f08090a0b
GLOBL byteSwap<>(SB), RODATA|NOPTR, $16

DATA evenThenOdd<>+0(SB)/8, $0x0e0c0a0806040200
DATA evenThenOdd<>+8(SB)/8, $0x1e1c1a1816141210
DATA evenThenOdd<>+16(SB)/8, $0x0f0d0b0907050301
DATA evenThenOdd<>+24(SB)/8, $0x1f1d1b1917151311
GLOBL evenThenOdd<>(SB), RODATA|NOPTR, $32

// By log2 of an entry's width: the bits of a 32-bit load that precede it.
DATA dropByWidth<>+0(SB)/8, $0x0000001000000018
DATA dropByWidth<>+8(SB)/8, $0
GLOBL dropByWidth<>(SB), RODATA|NOPTR, $16

#define SPLAT(value, z) \
	MOVL value, AX; \
	VPBROADCASTD AX, z

// SET_UP puts the first level's list on a cache line, after the keys' words.
#define SET_UP(words) \
	VBROADCASTI32X4 byteSwap<>(SB), BYTE_SWAP; \
	VBROADCASTI32X4 dropByWidth<>(SB), DROP_BY_WIDTH; \
	VPMOVZXBD evenThenOdd<>+0(SB), EVEN_LANES; \
	VPMOVZXBD evenThenOdd<>+16(SB), ODD_LANES; \
	SPLAT($const_offsetMask, OFFSET_MASK); \
	SPLAT($const_widthMask, WIDTH_MASK); \
	SPLAT($63, SIXTY_THREE); \
	SPLAT(top_directBits(DX), CONSUMED); \
	LEAQ 63(SP), R15; \
	ANDQ $-64, R15; \
	LEAQ ((1+words)*LIST)(R15), R13; \
	MOVQ R13, R8

#define USE_TABLE(table, bits) \
	MOVQ table(DX), R10; \
	MOVL $32, AX; \
	SUBL bits(DX), AX; \
	VPBROADCASTD AX, TABLE_SHIFT

// EACH starts a loop over this level's vectors, and NEXT ends it.
#define EACH(loop) \
	XORL BX, BX; \
	XORL R11, R11; \
	PCALIGN $32; \
loop:

// LANES sets K1 to the lanes of this vector that are in the list. The others hold 0.
#define LANES \
	MOVQ R12, CX; \
	SUBQ BX, CX; \
	MOVL $0xffff, AX; \
	CMPQ CX, $16; \
	CMOVLGT AX, CX; \
	BZHIL CX, AX, AX; \
	KMOVW AX, K1

#define NEXT(loop) \
	ADDQ $16, BX; \
	CMPQ BX, R12; \
	JLT loop

#define ENTRIES (R8)(BX*4)

// POINTERS loads this vector's entries, and sets K2 to those that are pointers.
#define POINTERS \
	VMOVDQA32 ENTRIES, Z0; \
	VPMOVD2M Z0, K2

#define COUNT_POINTERS \
	KMOVW K2, AX; \
	POPCNTL AX, AX; \
	ADDQ AX, R11

#define PACK(z, list, base) \
	VPCOMPRESSD.Z z, K2, Z6; \
	VMOVDQU32 Z6, list(base)(R11*4)

// DIRECT fills the first level from the keys in Z2.
#define DIRECT \
	KXNORW K0, K0, K1; \
	VPSRLVD TABLE_SHIFT, Z2, Z6; \
	VPXORD Z0, Z0, Z0; \
	VPGATHERDD (R10)(Z6*4), K1, Z0; \
	VMOVDQA32 Z0, ENTRIES

// DESCEND moves to the list that was just packed, or goes to bottom if that is empty.
#define DESCEND(bottom) \
	TESTQ R11, R11; \
	JZ bottom; \
	MOVQ R12, LENGTH(R8); \
	ADDQ $LIST, R8; \
	MOVQ R11, R12; \
	SPLAT($const_stride, CONSUMED)

// FOLLOW is follow of wide.go, for all of this level.
#define FOLLOW(maps, entries) \
	EACH(maps); \
	LANES; \
	VPANDD ENTRIES, OFFSET_MASK, Z7; \
	VPANDD ENTRIES, WIDTH_MASK, Z8; \
	VEXTRACTI64X4 $1, Z7, Y9; \
	KSHIFTRW $8, K1, K2; \
	VPXORD Z10, Z10, Z10; \
	VPXORD Z11, Z11, Z11; \
	VPGATHERDQ (R9)(Y7*1), K1, Z10; \
	VPGATHERDQ (R9)(Y9*1), K2, Z11; \
	VPSRLD $(32-const_stride), KEYS(R15)(BX*4), Z12; \
	VPXORD SIXTY_THREE, Z12, Z12; \
	VEXTRACTI64X4 $1, Z12, Y13; \
	VPMOVZXDQ Y12, Z12; \
	VPMOVZXDQ Y13, Z13; \
	VPSLLVQ Z12, Z10, Z10; \
	VPSLLVQ Z13, Z11, Z11; \
	VPOPCNTQ Z10, Z10; \
	VPOPCNTQ Z11, Z11; \
	VPERMT2D Z11, EVEN_LANES, Z10; \
	VPSLLVD Z8, Z10, Z10; \
	VPADDD Z7, Z10, Z10; \
	VMOVDQA32 Z10, OFFSETS(R15)(BX*4); \
	NEXT(maps); \
	EACH(entries); \
	LANES; \
	VMOVDQA32 OFFSETS(R15)(BX*4), Z10; \
	VPANDD ENTRIES, WIDTH_MASK, Z8; \
	VPXORD Z0, Z0, Z0; \
	VPGATHERDD (const_runMapSize-4)(R9)(Z10*1), K1, Z0; \
	VPERMD DROP_BY_WIDTH, Z8, Z8; \
	VPSRLVD Z8, Z0, Z0; \
	VMOVDQA32 Z0, ENTRIES; \
	NEXT(entries)

// ASCEND replaces the pointers of each level with the answers from the one below.
#define ASCEND(level, unpack, done) \
level: \
	CMPQ R8, R13; \
	JEQ done; \
	SUBQ $LIST, R8; \
	MOVQ LENGTH(R8), R12; \
	EACH(unpack); \
	POINTERS; \
	VMOVDQU32 LIST(R8)(R11*4), Z6; \
	VPEXPANDD Z6, K2, Z0; \
	VMOVDQA32 Z0, ENTRIES; \
	COUNT_POINTERS; \
	NEXT(unpack); \
	JMP level; \
done:

// ANSWER stores the first level in ids, with the cover table's entries in place of 0.
#define ANSWER(loadKeys, loop, routed) \
	USE_TABLE(top_cover, top_coverBits); \
	EACH(loop); \
	VMOVDQA32 ENTRIES, Z0; \
	VPTESTNMD Z0, Z0, K2; \
	KORTESTW K2, K2; \
	JZ routed; \
	loadKeys; \
	VPSRLVD TABLE_SHIFT, Z2, Z6; \
	VPGATHERDD (R10)(Z6*4), K2, Z0; \
routed: \
	VMOVDQU32 Z0, (DI)(BX*4); \
	NEXT(loop); \
	VZEROUPPER

#define KEYS_IPV4 \
	VMOVDQU32 (SI)(BX*4), Z2; \
	VPSHUFB BYTE_SWAP, Z2, Z2

#define UNZIP(low, high, even, odd) \
	VMOVDQA32 EVEN_LANES, even; \
	VMOVDQA32 ODD_LANES, odd; \
	VPERMI2D high, low, even; \
	VPERMI2D high, low, odd

// KEYS_IPV6 loads 16 addresses and transposes them: word i of each goes to Z2+i.
#define KEYS_IPV6 \
	LEAQ (BX)(BX*1), AX; \
	VMOVDQU32 (SI)(AX*8), Z6; \
	VMOVDQU32 64(SI)(AX*8), Z7; \
	VMOVDQU32 128(SI)(AX*8), Z8; \
	VMOVDQU32 192(SI)(AX*8), Z9; \
	UNZIP(Z6, Z7, Z2, Z3); \
	UNZIP(Z8, Z9, Z10, Z11); \
	UNZIP(Z2, Z10, Z6, Z8); \
	UNZIP(Z3, Z11, Z7, Z9); \
	VPSHUFB BYTE_SWAP, Z6, Z2; \
	VPSHUFB BYTE_SWAP, Z7, Z3; \
	VPSHUFB BYTE_SWAP, Z8, Z4; \
	VPSHUFB BYTE_SWAP, Z9, Z5

// func walkIPv4AVX512(t *top, nodes unsafe.Pointer, addrs *[4]byte, ids *ActionID, count int)
//
// The frame has the offsets, 1 word of keys, the first level, 6 more and an empty one.
TEXT ·walkIPv4AVX512(SB), 0, $11584-40
	MOVQ t+0(FP), DX
	MOVQ nodes+8(FP), R9
	MOVQ addrs+16(FP), SI
	MOVQ ids+24(FP), DI
	MOVQ count+32(FP), R12
	SET_UP(1)
	USE_TABLE(top_direct, top_directBits)

	EACH(direct)
	KEYS_IPV4
	PREFETCHT0 (4*const_batchSize)(SI)(BX*4) // the next batch; a prefetch never faults
	VMOVDQA32 Z2, KEYS(R15)(BX*4)
	DIRECT
	NEXT(direct)

down:
	EACH(pack)
	POINTERS
	VMOVDQA32 KEYS(R15)(BX*4), Z2
	VPSLLVD   CONSUMED, Z2, Z2
	PACK(Z0, LIST, R8)
	PACK(Z2, KEYS, R15)
	COUNT_POINTERS
	NEXT(pack)
	DESCEND(up)
	FOLLOW(maps, entries)
	JMP       down

	ASCEND(up, unpack, top)
	ANSWER(KEYS_IPV4, answer, routed)
	RET

// func walkIPv6AVX512(t *top, nodes unsafe.Pointer, addrs *[16]byte, ids *ActionID, count int)
//
// The frame has the offsets, 4 words of keys, the first level, 22 more and an empty one.
TEXT ·walkIPv6AVX512(SB), 0, $33472-40
	MOVQ t+0(FP), DX
	MOVQ nodes+8(FP), R9
	MOVQ addrs+16(FP), SI
	MOVQ ids+24(FP), DI
	MOVQ count+32(FP), R12
	SET_UP(4)
	USE_TABLE(top_direct, top_directBits)

	EACH(direct)
	KEYS_IPV6
	PREFETCHT0 (16*const_batchSize)(SI)(AX*8)
	PREFETCHT0 (16*const_batchSize+64)(SI)(AX*8)
	PREFETCHT0 (16*const_batchSize+128)(SI)(AX*8)
	PREFETCHT0 (16*const_batchSize+192)(SI)(AX*8)
	VMOVDQA32 Z2, KEY_WORD(0)(R15)(BX*4)
	VMOVDQA32 Z3, KEY_WORD(1)(R15)(BX*4)
	VMOVDQA32 Z4, KEY_WORD(2)(R15)(BX*4)
	VMOVDQA32 Z5, KEY_WORD(3)(R15)(BX*4)
	DIRECT
	NEXT(direct)

down:
	EACH(pack)
	POINTERS
	VMOVDQA32 KEY_WORD(0)(R15)(BX*4), Z2
	VMOVDQA32 KEY_WORD(1)(R15)(BX*4), Z3
	VMOVDQA32 KEY_WORD(2)(R15)(BX*4), Z4
	VMOVDQA32 KEY_WORD(3)(R15)(BX*4), Z5
	VPSHLDVD  CONSUMED, Z3, Z2
	VPSHLDVD  CONSUMED, Z4, Z3
	VPSHLDVD  CONSUMED, Z5, Z4
	VPSLLVD   CONSUMED, Z5, Z5
	PACK(Z0, LIST, R8)
	PACK(Z2, KEY_WORD(0), R15)
	PACK(Z3, KEY_WORD(1), R15)
	PACK(Z4, KEY_WORD(2), R15)
	PACK(Z5, KEY_WORD(3), R15)
	COUNT_POINTERS
	NEXT(pack)
	DESCEND(up)
	FOLLOW(maps, entries)
	JMP       down

	ASCEND(up, unpack, top)
	ANSWER(KEYS_IPV6, answer, routed)
	RET
