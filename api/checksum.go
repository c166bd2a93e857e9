package api

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Sum returns what Checksum must be.
func (x *FollowResponse_Welcome) Sum() uint32 {
	return crc32.Checksum(slices.Concat(x.GetCluster(), x.GetEpoch()), castagnoli)
}

// Sum returns what Checksum must be.
func (x *FollowResponse_Update) Sum() uint32 {
	fields := binary.LittleEndian.AppendUint64(make([]byte, 0, 20), x.GetPublication())
	fields = binary.LittleEndian.AppendUint64(fields, x.GetVersion())
	return crc32.Checksum(binary.LittleEndian.AppendUint32(fields, x.GetSize()), castagnoli)
}
