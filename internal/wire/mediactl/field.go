package mediactl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// ErrAbsent says that a message lacks a field.
var ErrAbsent = errors.New("absent")

// Definition ties a field's ID to the type of its value.
type Definition[T comparable] struct {
	family family
	id     uint8
	name   string
	format format[T]
}

type format[T comparable] struct {
	encode func(T) []byte
	decode func([]byte) (T, error)
}

// Of returns the field with value v.
func (d Definition[T]) Of(v T) Field { return Field{d.id, d.format.encode(v)} }

// In returns the field's value in m. A malformed field counts as absent (8.1.4).
func (d Definition[T]) In(m Message) (T, bool) {
	var v T
	b, ok := d.Raw(m)
	if !ok {
		return v, false
	}
	v, err := d.format.decode(b)
	return v, err == nil
}

// Raw returns the field's octets in m without copying them.
func (d Definition[T]) Raw(m Message) ([]byte, bool) {
	if m.Type.in(d.family) {
		for _, f := range m.Fields {
			if f.ID == d.id {
				return f.Value, true
			}
		}
	}
	return nil, false
}

// Check says why In finds no value in m: ErrAbsent, or what is malformed.
func (d Definition[T]) Check(m Message) error {
	b, ok := d.Raw(m)
	if !ok {
		return ErrAbsent
	}
	_, err := d.format.decode(b)
	return err
}

// RemovedFrom returns a copy of m without the field.
func (d Definition[T]) RemovedFrom(m Message) Message {
	m.Fields = slices.DeleteFunc(slices.Clone(m.Fields), func(f Field) bool { return f.ID == d.id })
	return m
}

func (d Definition[T]) String() string { return d.name }

// fixed is the format of a value that always takes size octets.
func fixed[T comparable](size int, put func([]byte, T), get func([]byte) T) format[T] {
	return format[T]{
		encode: func(v T) []byte {
			b := make([]byte, size)
			put(b, v)
			return b
		},
		decode: func(b []byte) (v T, err error) {
			if len(b) != size {
				return v, fmt.Errorf("%d octets in place of %d", len(b), size)
			}
			return get(b), nil
		},
	}
}

func number[T ~uint16]() format[T] {
	return fixed(2,
		func(b []byte, v T) { binary.BigEndian.PutUint16(b, uint16(v)) },
		func(b []byte) T { return T(binary.BigEndian.Uint16(b)) })
}

var (
	octet = fixed(2, func(b []byte, v uint8) { b[0] = v }, func(b []byte) uint8 { return b[0] })
	ssrc  = fixed(6, binary.BigEndian.PutUint32, binary.BigEndian.Uint32)
	text  = format[string]{
		encode: func(s string) []byte { return []byte(s) },
		decode: func(b []byte) (string, error) { return string(b), nil },
	}
)
