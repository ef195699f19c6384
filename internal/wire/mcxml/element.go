// Package mcxml is the codec for the XML bodies of TS 24.379 annex F and clause 9.3.
//
// Element names depend on the service, which struct tags cannot express, so
// documents pass through a small tree. Reading goes by local names, and skips
// what it does not know and what is in a vendor's namespace.
package mcxml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

const maxDepth = 32

// ErrSyntax says that a document cannot be read.
var ErrSyntax = errors.New("bad XML")

// element is a node of a document. Reading from a nil element gives zero
// values, and a nil child is not written, which keeps optional parts short.
type element struct {
	name       string
	attributes []xml.Attr
	value      string
	children   []*element
}

func node(name string, children ...*element) *element {
	return &element{name: name, children: children}
}

// leaf returns an element with text, or nil if there is no text.
func leaf(name, text string) *element {
	if text == "" {
		return nil
	}
	return &element{name: name, value: text}
}

func when(present bool, e *element) *element {
	if !present {
		return nil
	}
	return e
}

func (e *element) add(children ...*element) *element {
	e.children = append(e.children, children...)
	return e
}

// set adds an attribute, unless it is empty.
func (e *element) set(name, value string) *element {
	if value != "" {
		e.attributes = append(e.attributes, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	}
	return e
}

func (e *element) all(name string) []*element {
	if e == nil {
		return nil
	}
	var found []*element
	for _, c := range e.children {
		if c.name == name {
			found = append(found, c)
		}
	}
	return found
}

func (e *element) find(path ...string) *element {
	for _, name := range path {
		found := e.all(name)
		if found == nil {
			return nil
		}
		e = found[0]
	}
	return e
}

func (e *element) text() string {
	if e == nil {
		return ""
	}
	return e.value
}

// attribute ignores case, since the prose of annex F and its schemas differ in it.
func (e *element) attribute(name string) string {
	if e == nil {
		return ""
	}
	for _, a := range e.attributes {
		if strings.EqualFold(a.Name.Local, name) {
			return a.Value
		}
	}
	return ""
}

func (e *element) boolean() (*bool, error) {
	if e == nil {
		return nil, nil
	}
	switch e.value {
	case "true", "1":
		return new(true), nil
	case "false", "0":
		return new(false), nil
	}
	return nil, fmt.Errorf("%w: <%s> is %q, need true or false", ErrSyntax, e.name, e.value)
}

func number[T ~uint8 | ~uint16 | ~uint32](e *element) (*T, error) {
	if e == nil {
		return nil, nil
	}
	n, err := strconv.ParseUint(e.value, 10, 32)
	if err != nil || n > uint64(^T(0)) {
		return nil, fmt.Errorf("%w: <%s> is %q, need a number from 0 to %d", ErrSyntax, e.name, e.value, ^T(0))
	}
	return new(T(n)), nil
}

// optional returns a leaf with the printed value, or nil if there is none.
func optional[T bool | ~uint8 | ~uint16 | ~uint32](name string, v *T) *element {
	if v == nil {
		return nil
	}
	return leaf(name, fmt.Sprint(*v))
}

func (e *element) encode() []byte {
	b := bytes.NewBufferString(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n")
	e.write(b)
	return b.Bytes()
}

func (e *element) write(b *bytes.Buffer) {
	if e == nil {
		return
	}
	b.WriteString("<" + e.name)
	for _, a := range e.attributes {
		b.WriteString(" " + a.Name.Local + `="`)
		xml.Escape(b, []byte(a.Value))
		b.WriteByte('"')
	}
	if e.value == "" && len(e.children) == 0 {
		b.WriteString("/>")
		return
	}
	b.WriteByte('>')
	xml.Escape(b, []byte(e.value))
	for _, c := range e.children {
		c.write(b)
	}
	b.WriteString("</" + e.name + ">")
}

// parse reads a document whose root must have the given name.
func parse(b []byte, root string) (*element, error) {
	type open struct {
		*element
		chars []byte
	}
	document := &element{}
	stack := []open{{element: document}}
	decoder := xml.NewDecoder(bytes.NewReader(b))
	decoder.CharsetReader = fromLatin1
	var own string // the root's namespace
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%w: <%s>: %w", ErrSyntax, root, err)
		}
		top := &stack[len(stack)-1]
		switch t := token.(type) {
		case xml.StartElement:
			if len(stack) > maxDepth {
				return nil, fmt.Errorf("%w: <%s> nests deeper than %d", ErrSyntax, root, maxDepth)
			}
			if len(stack) == 1 {
				own = t.Name.Space
			}
			e := &element{name: t.Name.Local, attributes: slices.DeleteFunc(t.Attr, func(a xml.Attr) bool { return isForeign(a.Name, own) })}
			if !isForeign(t.Name, own) {
				top.add(e)
			}
			stack = append(stack, open{element: e})
		case xml.CharData:
			top.chars = append(top.chars, t...)
		case xml.EndElement:
			top.value = string(bytes.TrimSpace(top.chars))
			stack = stack[:len(stack)-1]
		}
	}
	if len(document.children) != 1 || document.children[0].name != root {
		return nil, fmt.Errorf("%w: need one root element, <%s>", ErrSyntax, root)
	}
	return document.children[0], nil
}

// isForeign tells an extension from what has the same local name. A prefix that
// was never declared stands in place of its namespace, and is let pass.
func isForeign(name xml.Name, own string) bool {
	return name.Space == "xmlns" || name.Space != own && strings.Contains(name.Space, ":") && !strings.HasPrefix(name.Space, "urn:3gpp:ns:")
}

// fromLatin1 reads the encodings that XML libraries declare by default, other than UTF-8.
func fromLatin1(charset string, input io.Reader) (io.Reader, error) {
	if !strings.EqualFold(charset, "ISO-8859-1") && !strings.EqualFold(charset, "US-ASCII") {
		return nil, errors.New("need UTF-8, ISO-8859-1 or US-ASCII")
	}
	b, err := io.ReadAll(input)
	var text strings.Builder
	for _, octet := range b {
		text.WriteRune(rune(octet))
	}
	return strings.NewReader(text.String()), err
}
