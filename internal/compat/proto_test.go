package compat

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	_ "github.com/fibstore/fibstore/api"
	_ "github.com/fibstore/fibstore/internal/peerapi"
)

func TestProtoRecord(t *testing.T) {
	var s schema
	for file := range protoregistry.GlobalFiles.RangeFiles {
		if !strings.HasPrefix(string(file.Package()), "fibstore.") {
			continue
		}
		s.addTypes(file)
		each(file.Services(), func(service protoreflect.ServiceDescriptor) {
			s.add(service, "service")
			each(service.Methods(), s.addMethod)
		})
	}
	Check(t, "records/proto.txt", s)
}

type schema []string

func (s *schema) add(d protoreflect.Descriptor, format string, args ...any) {
	*s = append(*s, fmt.Sprint(d.FullName(), ": ", fmt.Sprintf(format, args...)))
}

func (s *schema) addMethod(m protoreflect.MethodDescriptor) {
	stream := map[bool]string{true: "stream "}
	s.add(m, "rpc (%s%s) returns (%s%s)", stream[m.IsStreamingClient()], m.Input().FullName(), stream[m.IsStreamingServer()], m.Output().FullName())
}

func (s *schema) addTypes(parent interface {
	Enums() protoreflect.EnumDescriptors
	Messages() protoreflect.MessageDescriptors
}) {
	each(parent.Enums(), func(enum protoreflect.EnumDescriptor) {
		s.add(enum, "enum")
		each(enum.Values(), func(value protoreflect.EnumValueDescriptor) {
			s.add(enum, "value %s = %d", value.Name(), value.Number())
		})
	})
	each(parent.Messages(), func(message protoreflect.MessageDescriptor) {
		if !message.IsMapEntry() {
			s.add(message, "message")
			s.addTypes(message)
			each(message.Fields(), func(f protoreflect.FieldDescriptor) {
				s.add(f, "field %d, %s, JSON %s", f.Number(), fieldType(f), f.JSONName())
			})
		}
	})
}

func fieldType(f protoreflect.FieldDescriptor) string {
	name := f.Kind().String()
	if f.Message() != nil {
		name = string(f.Message().FullName())
	} else if f.Enum() != nil {
		name = string(f.Enum().FullName())
	}
	switch {
	case f.IsMap():
		return fmt.Sprintf("map<%s, %s>", fieldType(f.MapKey()), fieldType(f.MapValue()))
	case f.IsList():
		return "repeated " + name
	case f.HasOptionalKeyword():
		return "optional " + name
	case f.ContainingOneof() != nil:
		return fmt.Sprintf("%s in oneof %s", name, f.ContainingOneof().Name())
	}
	return name
}

func each[T any](list interface {
	Len() int
	Get(int) T
}, visit func(T)) {
	for i := range list.Len() {
		visit(list.Get(i))
	}
}
