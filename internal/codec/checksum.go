package codec

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// SealSize is the number of bytes that Seal adds.
const SealSize = crc32.Size

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(context, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(context, castagnoli), castagnoli, data)
}

// Seal appends to data the little-endian CRC-32C of context and data. The
// context, such as a database key, is covered but not stored.
func Seal(context, data []byte) []byte {
	return binary.LittleEndian.AppendUint32(data, checksum(context, data))
}

// Unseal checks what Seal appended and returns the data without it.
func Unseal(context, sealed []byte) ([]byte, error) {
	end := len(sealed) - SealSize
	if end < 0 {
		return nil, errors.New("cut short before its checksum")
	}
	if binary.LittleEndian.Uint32(sealed[end:]) != checksum(context, sealed[:end]) {
		return nil, errors.New("checksum mismatch")
	}
	return sealed[:end:end], nil
}
