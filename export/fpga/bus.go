package fpga

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"time"
)

// A Bus reaches a core's 32-bit registers, by byte offset. Accesses arrive in
// order. A write may be held back, but only until the next read.
type Bus interface {
	Read(register uint32) (uint32, error)
	Write(register, value uint32) error
	Close() error
}

// modelPatience bounds each wait for the model.
const modelPatience = time.Minute

// DialModel returns a bus to the Verilator model that listens on a Unix socket.
// After an error, the next access connects again.
func DialModel(socket string) (Bus, error) {
	m := &modelBus{socket: socket}
	if err := m.connect(); err != nil {
		return nil, err
	}
	return m, nil
}

type modelBus struct {
	socket string
	conn   net.Conn
	out    *bufio.Writer
}

func (m *modelBus) connect() (err error) {
	if m.conn != nil {
		return nil
	}
	if m.conn, err = net.DialTimeout("unix", m.socket, modelPatience); err != nil {
		return m.failed(err)
	}
	m.out = bufio.NewWriterSize(patientWriter{m.conn}, 32<<10)
	return nil
}

// A patientWriter gives each write, and the reply to it, a deadline.
type patientWriter struct{ net.Conn }

func (w patientWriter) Write(data []byte) (int, error) {
	if err := w.SetDeadline(time.Now().Add(modelPatience)); err != nil {
		return 0, err
	}
	return w.Conn.Write(data)
}

func (m *modelBus) failed(err error) error {
	if err == nil {
		return nil
	}
	_ = m.Close() // err says more
	return fmt.Errorf("the model at %s: %w", m.socket, err)
}

func (m *modelBus) send(op byte, register, value uint32) error {
	if err := m.connect(); err != nil {
		return err
	}
	_, err := m.out.Write(binary.LittleEndian.AppendUint32(append(m.out.AvailableBuffer(), op, byte(register), 0, 0), value))
	return m.failed(err)
}

func (m *modelBus) Write(register, value uint32) error { return m.send('W', register, value) }

func (m *modelBus) Read(register uint32) (uint32, error) {
	if err := m.send('R', register, 0); err != nil {
		return 0, err
	}
	if err := m.out.Flush(); err != nil {
		return 0, m.failed(err)
	}
	var reply [4]byte
	_, err := io.ReadFull(m.conn, reply[:])
	return binary.LittleEndian.Uint32(reply[:]), m.failed(err)
}

func (m *modelBus) Close() error {
	conn := m.conn
	if m.conn = nil; conn == nil {
		return nil
	}
	return conn.Close()
}
