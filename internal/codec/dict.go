package codec

// A Dict writes each distinct value once and refers to it by number after
// that. Number 0 is the zero value; the next unused number is followed by the
// value itself. Use one Dict for one direction and one buffer.
type Dict[T comparable] struct {
	numbers map[T]int
	values  []T
}

// Write appends v, calling literal only the first time that it is seen.
func (d *Dict[T]) Write(w *Writer, v T, literal func(*Writer, T)) {
	var zero T
	if v == zero {
		w.Byte(0)
		return
	}
	if number, seen := d.numbers[v]; seen {
		w.Int(number)
		return
	}
	if d.numbers == nil {
		d.numbers = map[T]int{}
	}
	d.numbers[v] = len(d.numbers) + 1
	w.Int(len(d.numbers))
	literal(w, v)
}

// Read takes back what Write appended.
func (d *Dict[T]) Read(r *Reader, literal func(*Reader) T) (v T) {
	switch number := r.Int(); {
	case number == 0:
	case number <= len(d.values):
		v = d.values[number-1]
	case number == len(d.values)+1:
		v = literal(r)
		d.values = append(d.values, v)
	default:
		r.Failf("dictionary entry %d is not defined", number)
	}
	return v
}

// Reset empties the dictionary and keeps its memory.
func (d *Dict[T]) Reset() {
	clear(d.numbers)
	d.values = d.values[:0]
}
