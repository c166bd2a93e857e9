package codec

import "time"

// Time appends nanoseconds since 1970, or 0 for the zero Time.
func (w *Writer) Time(t time.Time) {
	if t.IsZero() {
		w.Byte(0)
		return
	}
	w.Uint(uint64(t.UnixNano()))
}

// Time reads a time, in UTC.
func (r *Reader) Time() time.Time {
	nanos := r.Uint()
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, int64(nanos)).UTC()
}
