package routefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A jsonReader reads the objects that routes --json and ip -j route write.
type jsonReader struct {
	unknown nameList
	parts   []string
}

func (r *reader) readJSON(in *input) {
	scanner := jsonScanner{r: in.Reader, line: 1}
	var j jsonReader
	var w row
	for count := 1; !r.stopped(); count++ {
		object, err := scanner.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			r.fail(scanner.start, err)
			return
		}
		if !json.Valid(scanner.object) {
			r.failSyntax(scanner.start, scanner.object)
			continue
		}
		var s statement
		w.reset()
		j.parts = jsonParts(j.parts[:0], object)
		fromKernel, err := j.fill(&w, j.parts, true)
		if err == nil {
			s, err = r.parseRow(&w)
		}
		s.joins = s.joins && !fromKernel
		if err == nil && !r.SkipUnsupported && s.table == r.wantedTable {
			err = s.check()
		}
		if err != nil { // ip -j puts them all on one line
			err = fmt.Errorf("object %d: %w", count, err)
		}
		r.take(scanner.start, s, err)
	}
	if len(j.unknown.names) > 0 {
		r.warn("ignored the keys %v", j.unknown)
	}
}

func (r *reader) failSyntax(line int, object []byte) {
	err := json.Unmarshal(object, new(struct{}))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line += bytes.Count(object[:syntax.Offset-1], []byte("\n"))
	}
	r.fail(line, fmt.Errorf("it is not valid JSON: %w", err))
}

// fill puts an object's keys and values into a row, and reports whether ip(8) wrote it.
func (j *jsonReader) fill(w *row, parts []string, isRoute bool) (fromKernel bool, err error) {
	var seen [unsupportedField]string
	for inEncap := false; len(parts) > 0; parts = parts[2:] {
		key, value := jsonText(parts[0]), parts[1]
		// ip puts a tunnel's own "dst" and "table" among the route's keys.
		if inEncap = inEncap && key != "dev"; inEncap {
			continue
		}
		inEncap, fromKernel = key == "encap" && fromKernel, fromKernel || key == "dst"
		f := fieldOf(key)
		switch {
		case f == unknownField && value[0] == '[' && strings.Contains(value, "{"):
			return false, fmt.Errorf("%.40q is an unknown list; each route must be an object of its own, in a bare array", key)
		case f == unknownField:
			j.unknown.add(key)
		case f < unsupportedField && seen[f] != "":
			return false, fmt.Errorf("the keys %.40q and %.40q mean the same; remove one", seen[f], key)
		case f < unsupportedField:
			seen[f] = key
		}
		text, err := j.text(w, f, value, isRoute)
		if err != nil {
			return false, fmt.Errorf("%.40q: %w", key, err)
		}
		w.set(f, key, text)
	}
	return fromKernel, nil
}

// text returns a value as a sheet's cell would have it.
func (j *jsonReader) text(w *row, f field, value string, isRoute bool) (string, error) {
	switch {
	case value == "true" && f != onlinkField && f != unknownField && f < unsupportedField, value == "false" && f > unknownField && f < onlinkField:
	case value[0] != '[' && value[0] != '{':
		return jsonText(value), nil
	case f == unknownField, f >= unsupportedField, f == flagsField:
		return value, nil
	case f == gatewayField && value[0] == '[' && isRoute:
		return j.hops(w, jsonParts(nil, value))
	case f == gatewayField && value[0] == '{': // a gateway of the other family
		var via struct{ Family, Host string }
		if json.Unmarshal([]byte(value), &via) == nil && (via.Family == "inet" || via.Family == "inet6") && !strings.ContainsFunc(via.Host, isSeparator) {
			return "via " + via.Family + " " + via.Host, nil
		}
	}
	return "", fmt.Errorf("unexpected value %.80s", value)
}

// hops returns a list of next hops, each a string or an object, as route text.
func (j *jsonReader) hops(route *row, values []string) (string, error) {
	var texts []string
	for _, value := range values {
		var hop row
		if value[0] != '{' {
			hop.set(gatewayField, "", jsonText(value))
		} else if _, err := j.fill(&hop, jsonParts(nil, value), false); err != nil {
			return "", err
		}
		if hop.unsupported != "" {
			route.unsupported = hop.unsupported
			return "", nil
		}
		text, err := hop.hopText()
		if err = errors.Join(err, hop.checkStrays()); err != nil {
			return "", err
		}
		if hop.values[prefixField] != "" {
			return "", fmt.Errorf("a next hop has the prefix or address %.80q; name its gateway so", hop.values[prefixField])
		}
		texts = append(texts, "nexthop "+text)
	}
	return strings.Join(texts, " "), nil
}
