package codec

import "encoding"

// WriteBinary appends a value's binary form after its length.
func WriteBinary[T interface{ Bytes() []byte }](w *Writer, v T) { w.Bytes(v.Bytes()) }

// ReadBinary takes back what WriteBinary appended.
func ReadBinary[T any, P interface {
	*T
	encoding.BinaryUnmarshaler
}](r *Reader) (v T) {
	if err := P(&v).UnmarshalBinary(r.Bytes()); err != nil {
		r.Failf("%w", err)
	}
	return v
}
