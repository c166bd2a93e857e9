package codec

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func checkValue[T any](t *testing.T, write func(*Writer, T), read func(*Reader) T, value T, want string) {
	t.Helper()
	var w Writer
	write(&w, value)
	r := NewReader(w.Buf)
	if got := read(r); hex.EncodeToString(w.Buf) != want || !reflect.DeepEqual(got, value) || r.Finish() != nil {
		t.Errorf("%v is %x and comes back as %v, %v; want %s", value, w.Buf, got, r.Err(), want)
	}
	for size := range len(w.Buf) {
		r := NewReader(w.Buf[:size])
		if got := read(r); r.Err() == nil || !reflect.ValueOf(got).IsZero() {
			t.Errorf("%v cut to %d bytes gives %v, %v", value, size, got, r.Err())
		}
	}
}

func TestValues(t *testing.T) {
	checkValue(t, (*Writer).Byte, (*Reader).Byte, 0xfe, "fe")
	checkValue(t, (*Writer).Bool, (*Reader).Bool, true, "01")
	checkValue(t, (*Writer).Bool, (*Reader).Bool, false, "00")
	checkValue(t, (*Writer).Int, (*Reader).Int, 300, "ac02")
	checkValue(t, (*Writer).Int, (*Reader).Int, math.MaxInt32, "ffffffff07")
	checkValue(t, (*Writer).Uint, (*Reader).Uint, math.MaxUint64, "ffffffffffffffffff01")
	checkValue(t, (*Writer).String, (*Reader).String, "ab", "026162")
	checkValue(t, (*Writer).Bytes, (*Reader).Bytes, []byte{7}, "0107")
	for prefix, want := range map[string]string{
		"0.0.0.0/0":           "00",
		"10.128.0.0/9":        "090a80",
		"192.0.2.1/32":        "20c0000201",
		"::/0":                "40",
		"::ffff:10.0.0.0/104": "a800000000000000000000ffff0a",
		"::1/128":             "c000000000000000000000000000000001",
	} {
		checkValue(t, (*Writer).Prefix, (*Reader).Prefix, netip.MustParsePrefix(prefix), want)
	}
}

func TestTheFirstFailureIsKept(t *testing.T) {
	for _, c := range []struct {
		data string
		read func(*Reader)
		want string
	}{
		{"\x02", func(r *Reader) { r.Bool() }, "byte 1: 2 is no boolean"},
		{"\x80\x80\x80\x80\x08", func(r *Reader) { r.Int() }, "byte 5: number 2147483648 is too large"},
		{strings.Repeat("\xff", 11), func(r *Reader) { r.Uint() }, "byte 0: cut short or broken number"},
		{"\x03ab", func(r *Reader) { r.Count() }, "byte 1: cut short: 3 items do not fit in 2 bytes"},
		{"\x21abcde", func(r *Reader) { r.Prefix() }, "byte 1: broken prefix"},
		{"\xc1", func(r *Reader) { r.Prefix() }, "byte 1: broken prefix"},
		{"\x07\x01", func(r *Reader) { r.Prefix() }, "byte 2: broken prefix"},
		{"ab", func(r *Reader) { r.Raw(-1) }, "byte 0: cut short"},
		{"abc", func(r *Reader) { r.Byte(); _ = r.Finish() }, "byte 1: 2 bytes left over"},
		{"\x02a", func(r *Reader) { new(Dict[byte]).Read(r, (*Reader).Byte) }, "byte 1: dictionary entry 2 is not defined"},
	} {
		r := NewReader([]byte(c.data))
		c.read(r)
		if r.Byte() != 0 || r.Prefix().IsValid() || fmt.Sprint(r.Finish()) != c.want {
			t.Errorf("%q: got %v, want %s and then zero values", c.data, r.Err(), c.want)
		}
	}
}

func TestDict(t *testing.T) {
	values := []string{"a", "", "b", "a", "b"}
	var out, in Dict[string]
	for range 2 {
		var w Writer
		for _, value := range values {
			out.Write(&w, value, (*Writer).String)
		}
		if got := string(w.Buf); got != "\x01\x01a\x00\x02\x01b\x01\x02" {
			t.Fatalf("wrote %q", got)
		}
		r := NewReader(w.Buf)
		for _, want := range values {
			if got := in.Read(r, (*Reader).String); got != want {
				t.Fatalf("read %q, want %q", got, want)
			}
		}
		out.Reset()
		in.Reset()
	}
}

func TestSeal(t *testing.T) {
	context := []byte("1234")
	sealed := Seal(context, []byte("56789"))
	if string(sealed) != "56789\x83\x92\x06\xe3" { // CRC-32C's standard check value
		t.Fatalf("sealed as %q", sealed)
	}
	if data, err := Unseal(context, sealed); err != nil || string(data) != "56789" {
		t.Errorf("unsealed as %q, %v", data, err)
	}
	if _, err := Unseal(nil, sealed); err == nil {
		t.Error("another context passes")
	}
	for i := range sealed {
		_, cutErr := Unseal(context, sealed[:i])
		sealed[i] ^= 1
		if _, flipErr := Unseal(context, sealed); cutErr == nil || flipErr == nil {
			t.Errorf("byte %d: a cut gives %v, and a flip %v", i, cutErr, flipErr)
		}
		sealed[i] ^= 1
	}
}
