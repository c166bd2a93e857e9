package fpm

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// A frame starts with a version, a type, and a big-endian length that counts these four bytes.
const (
	frameHeader   = 4
	frameVersion  = 1
	frameNetlink  = 1
	frameProtobuf = 2
	maxFrame      = 1<<16 - 1
)

// A frameReader yields whole frames only, however the stream was cut up.
type frameReader struct {
	in       *bufio.Reader
	offset   int64
	messages []message
}

func newFrameReader(in io.Reader) *frameReader {
	return &frameReader{in: bufio.NewReaderSize(in, maxFrame+1)}
}

// next returns a frame's messages, which last until the next call. The error is
// io.EOF only between frames.
func (r *frameReader) next() ([]message, error) {
	frame, err := r.peek()
	if errors.Is(err, io.EOF) {
		if r.in.Buffered() == 0 {
			return nil, io.EOF
		}
		err = io.ErrUnexpectedEOF
	}
	if err == nil {
		r.messages, err = decodeMessages(r.messages[:0], frame[frameHeader:])
	}
	if err != nil {
		return nil, fmt.Errorf("the frame at byte %d: %w", r.offset, err)
	}
	r.offset += int64(len(frame))
	_, err = r.in.Discard(len(frame))
	return r.messages, err
}

func (r *frameReader) peek() ([]byte, error) {
	header, err := r.in.Peek(frameHeader)
	if err != nil {
		return nil, err
	}
	length := int(binary.BigEndian.Uint16(header[2:]))
	switch {
	case header[0] != frameVersion:
		return nil, fmt.Errorf("it is not FPM version 1: it starts with %q", header)
	case header[1] == frameProtobuf:
		return nil, errors.New("it is protobuf, and only netlink is read; start zebra with -M dplane_fpm_nl")
	case header[1] != frameNetlink:
		return nil, fmt.Errorf("it has the unknown type %d", header[1])
	case length <= frameHeader:
		return nil, fmt.Errorf("its length of %d bytes leaves no room for a message", length)
	}
	return r.in.Peek(length)
}
