// Package yamlfile reads the YAML files that users write. A value is kept as
// the text that was typed, so 001 stays 001, and every refusal names its line.
package yamlfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
)

const (
	maxSize = 1 << 20
	// maxNesting is counted in brackets, since the parser's cost grows with the square of the depth.
	maxNesting  = 32
	maxProblems = 10
)

type file struct {
	path     string
	problems []problem
	anchors  map[string]*node
}

type problem struct {
	line int
	text string
}

func (f *file) refuse(line int, text string) {
	if p := (problem{line, text}); len(f.problems) < maxProblems && !slices.Contains(f.problems, p) {
		f.problems = append(f.problems, p)
	}
}

func (f *file) err() error {
	slices.SortStableFunc(f.problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, p := range f.problems {
		errs = append(errs, fmt.Errorf("%s:%d: %s", f.path, p.line, p.text))
	}
	return errors.Join(errs...)
}

type kind uint8

const (
	absent kind = iota
	scalar
	list
	mapping
)

type node struct {
	kind  kind
	line  int
	text  string
	items []*node
	pairs []pair
}

type pair struct {
	key   string
	line  int
	value *node
}

// Read returns the top of a file whose key "format" is from 1 to newest.
func Read(path string, newest int) (Value, error) {
	f, err := os.Open(path)
	if err != nil {
		return Value{}, err
	}
	defer f.Close()
	b, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return Value{}, err
	} else if len(b) > maxSize {
		return Value{}, fmt.Errorf("%s: larger than %d bytes", path, maxSize)
	}
	return Parse(path, b, newest)
}

// Parse is Read for a file's bytes.
func Parse(path string, b []byte, newest int) (Value, error) {
	f := &file{path: path, anchors: map[string]*node{}}
	top := Value{file: f, node: f.parse(f.plainText(b))}
	if f.problems == nil {
		top.checkFormat(newest)
	}
	return top, f.err()
}

func (v Value) checkFormat(newest int) {
	switch format := v.Get("format"); {
	case v.kind == absent:
		v.Refuse("the file is empty")
	case v.kind != mapping:
		v.Refuse(fmt.Sprintf("need keys with values, the first being `format: %d`", newest))
	case !format.Given():
		v.Refuse(fmt.Sprintf("the key \"format\" is missing; add `format: %d`", newest))
	case format.Number(1, 1<<16, 1) > uint64(newest):
		format.Refuse(fmt.Sprintf("this mbmslab reads up to format %d; the file needs a newer one", newest))
	}
}

func (f *file) parse(text string) *node {
	top := &node{line: 1}
	if f.checkNesting(text); f.problems != nil {
		return top
	}
	parsed, err := parser.ParseBytes([]byte(text), 0, parser.AllowDuplicateMapKey())
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		// Not the library's own wording, which quotes the lines around.
		f.refuse(syntax.GetToken().Position.Line, fmt.Sprintf("not valid YAML: %.200q; check indentation and quotes", syntax.GetMessage()))
		return top
	} else if err != nil {
		f.refuse(1, fmt.Sprintf("not valid YAML: %.200q", err))
		return top
	}
	for _, document := range parsed.Docs {
		if _, directive := document.Body.(*ast.DirectiveNode); directive {
			continue
		} else if n := f.convert(document.Body, 1); n.kind != absent && top.kind != absent {
			f.refuse(n.line, "a second document; the file must have one")
		} else if n.kind != absent {
			top = n
		}
	}
	return top
}

func (f *file) checkNesting(text string) {
	depth := 0
	for i, line := range strings.Split(text, "\n") {
		depth = max(depth+strings.Count(line, "[")+strings.Count(line, "{")-strings.Count(line, "]")-strings.Count(line, "}"), 0)
		if depth > maxNesting || strings.Contains(line, strings.Repeat("[", maxNesting)) || strings.Contains(line, strings.Repeat("- ", maxNesting)) {
			f.refuse(i+1, fmt.Sprint("nested deeper than ", maxNesting))
			return
		}
	}
}

func (f *file) convert(from ast.Node, line int) *node {
	if from != nil && from.GetToken() != nil {
		line = from.GetToken().Position.Line
	}
	n := &node{line: line}
	switch from := from.(type) {
	case nil, *ast.NullNode, *ast.CommentGroupNode:
	case *ast.TagNode:
		return f.convert(from.Value, line)
	case *ast.AnchorNode:
		n = f.convert(from.Value, line)
		f.anchors[from.Name.GetToken().Value] = n
	case *ast.AliasNode:
		if anchored := f.anchors[from.Value.GetToken().Value]; anchored != nil {
			return anchored
		}
		f.refuse(line, "a value that starts with * needs quotes, unless it names an anchor")
	case *ast.LiteralNode:
		n.kind, n.text = scalar, strings.TrimSpace(from.Value.Value)
	case *ast.SequenceNode:
		n.kind = list
		for _, item := range from.Values {
			n.items = append(n.items, f.convert(item, line))
		}
	case *ast.MappingNode:
		f.addPairs(n, from.Values...)
	case *ast.MappingValueNode:
		f.addPairs(n, from)
	default:
		n.kind, n.text = scalar, strings.TrimSpace(from.GetToken().Value)
	}
	return n
}

func (f *file) addPairs(n *node, from ...*ast.MappingValueNode) {
	n.kind = mapping
	seen := map[string]int{}
	for _, p := range from {
		key := f.convert(p.Key, n.line)
		if first, twice := seen[fold(key.text)]; twice {
			f.refuse(key.line, fmt.Sprintf("the key %.60q is on line %d already", key.text, first))
		}
		seen[fold(key.text)] = key.line
		n.pairs = append(n.pairs, pair{key.text, key.line, f.convert(p.Value, key.line)})
	}
}

var separators = strings.NewReplacer("-", "", "_", "", " ", "")

// fold makes public_identity, Public-Identity and publicIdentity the same word.
func fold(word string) string { return separators.Replace(strings.ToLower(word)) }
