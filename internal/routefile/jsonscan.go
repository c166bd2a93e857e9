package routefile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

// maxObject has room for a route of 512 next hops, indented.
const maxObject = 256 << 10

var errJSONCutShort = errors.New("the JSON is cut short; copy or write it again")

// A jsonScanner finds the objects in arrays or in JSON Lines. Unlike json.Decoder
// it bounds their size and knows their lines, and it reads on after a bad one.
type jsonScanner struct {
	r       *bufio.Reader
	line    int
	start   int // the line of the last object
	inArray bool
	object  []byte
	last    byte
}

func (s *jsonScanner) readByte() (byte, error) {
	c, err := s.r.ReadByte()
	if c == '\r' || c == '\n' && s.last != '\r' {
		s.line++
	}
	s.last = c
	if err != nil && !errors.Is(err, io.EOF) {
		err = describeReadError(err)
	}
	return c, err
}

// next returns the next object, unchecked, or io.EOF. Reading ends with any error.
func (s *jsonScanner) next() (string, error) {
	for {
		c, err := s.readByte()
		s.start = s.line
		switch {
		case errors.Is(err, io.EOF) && s.inArray:
			return "", errJSONCutShort
		case err != nil:
			return "", err
		case c == '{':
			return s.readObject()
		case c == '[' && !s.inArray, c == ']' && s.inArray:
			s.inArray = !s.inArray
		case strings.IndexByte(" \t\r\n,\x1a\xef\xbb\xbf", c) >= 0: // with DOS's end mark, and a byte-order mark
		case c == '#', c == '/':
			for err == nil && c != '\n' && c != '\r' {
				c, err = s.readByte()
			}
		default:
			return "", fmt.Errorf("unexpected %q: JSON must be an array of objects, or one object on each line", string([]byte{c}))
		}
	}
}

func (s *jsonScanner) readObject() (string, error) {
	s.object = append(s.object[:0], '{')
	for n := (nesting{depth: 1}); n.depth > 0; {
		c, err := s.readByte()
		switch {
		case errors.Is(err, io.EOF):
			return "", errJSONCutShort
		case err != nil:
			return "", err
		case len(s.object) >= maxObject:
			return "", fmt.Errorf("the object is longer than the limit of %d KiB; each route must be an object of its own, in a bare array", maxObject>>10)
		case n.inString && (c == '\n' || c == '\r'):
			return "", errOpenQuote
		}
		s.object = append(s.object, c)
		n.step(c)
	}
	return string(s.object), nil
}

// A nesting follows JSON's brackets and strings.
type nesting struct {
	depth             int
	inString, escaped bool
}

func (n *nesting) step(c byte) {
	switch {
	case n.escaped:
		n.escaped = false
	case c == '"':
		n.inString = !n.inString
	case n.inString:
		n.escaped = c == '\\'
	case c == '{', c == '[':
		n.depth++
	case c == '}', c == ']':
		n.depth--
	}
}

// jsonParts appends the elements of a valid array, or the keys and values of a
// valid object in turn. It keeps a repeated key, which json.Unmarshal would hide.
func jsonParts(parts []string, value string) []string {
	var n nesting
	for i, start := 0, 1; i < len(value); i++ {
		c := value[i]
		if n.step(c); n.depth == 0 || n.depth == 1 && !n.inString && (c == ',' || c == ':') {
			if part := strings.TrimSpace(value[start:i]); part != "" {
				parts = append(parts, part)
			}
			start = i + 1
		}
	}
	return parts
}

// jsonText returns a valid string, number or boolean as text, and null as nothing.
func jsonText(value string) string {
	switch {
	case value == "null":
		return ""
	case value[0] != '"':
		return value
	case !strings.Contains(value, `\`):
		return strings.TrimSpace(value[1 : len(value)-1])
	}
	var text string
	_ = json.Unmarshal([]byte(value), &text) // it is valid
	return strings.TrimSpace(text)
}
