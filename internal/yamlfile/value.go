package yamlfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/suggest"
)

// Value is a place in a file, which may be empty. A reading that fails gives
// the default, and adds a refusal to Err.
type Value struct {
	*node
	file *file
	name string // such as server.sip
}

// Err returns the file's refusals so far.
func (v Value) Err() error { return v.file.err() }

// Line returns the number of the value's line, or of the line where it is missing.
func (v Value) Line() int { return v.line }

// Refuse notes what is wrong with the value.
func (v Value) Refuse(why string) {
	if v.name != "" {
		why = v.name + ": " + why
	}
	v.file.refuse(v.line, why)
}

// RefuseText is Refuse that quotes the value, and says what is needed in its place.
func (v Value) RefuseText(need string) {
	v.Refuse(fmt.Sprintf("%.80q is not valid; need %s", v.text, need))
}

// Given reports whether there is a value.
func (v Value) Given() bool { return v.kind != absent && (v.kind != scalar || v.text != "") }

// Has reports whether the key is there, with or without a value.
func (v Value) Has(key string) bool {
	return slices.ContainsFunc(v.pairs, func(p pair) bool { return fold(p.key) == fold(key) })
}

// Required refuses a value that is missing.
func (v Value) Required(example string) Value {
	if !v.Given() {
		v.Refuse("missing; for example " + example)
	}
	return v
}

// Keys refuses all other keys.
func (v Value) Keys(known ...string) Value {
	if v.Given() && v.kind != mapping {
		v.Refuse("need keys with values, each after a colon and a space: " + strings.Join(known, ", "))
	}
	for _, p := range v.pairs {
		if !slices.ContainsFunc(known, func(key string) bool { return fold(key) == fold(p.key) }) {
			Value{&node{line: p.line}, v.file, v.name}.Refuse(fmt.Sprintf("unknown key %.60q; %s", p.key, suggest.Hint(p.key, known)))
		}
	}
	return v
}

// Get returns the value of a key.
func (v Value) Get(key string) Value {
	child := Value{&node{line: v.line}, v.file, strings.TrimPrefix(v.name+"."+key, ".")}
	for _, p := range v.pairs {
		if fold(p.key) == fold(key) {
			child.node = p.value
			if p.value.kind == mapping { // so what it lacks is reported at its key
				child.node = &node{kind: mapping, line: p.line, pairs: p.value.pairs}
			}
		}
	}
	return child
}

// List returns the items. A single value is a list of one.
func (v Value) List() (items []Value) {
	if v.Given() && v.kind != list {
		return []Value{v}
	}
	for _, item := range v.items {
		items = append(items, Value{item, v.file, v.name})
	}
	return items
}

// IsList reports whether the value was written as a list.
func (v Value) IsList() bool { return v.kind == list }

// Text returns the value as it was typed.
func (v Value) Text(otherwise string) string {
	switch {
	case !v.Given():
		return otherwise
	case v.kind != scalar:
		v.Refuse("need a single value; put it in quotes if it has brackets or a colon before a space")
		return otherwise
	case strings.IndexAny(v.text, "“”„‘’") == 0:
		v.Refuse("typographic quotes are not quotes in YAML; use \" or none")
		return otherwise
	}
	return v.text
}

// Word returns one of the choices, in whatever case it was typed.
func Word[W ~string](v Value, otherwise W, choices ...W) W {
	typed, words := v.Text(""), make([]string, len(choices))
	for i, choice := range choices {
		if words[i] = string(choice); fold(typed) == fold(words[i]) {
			return choice
		}
	}
	if typed != "" {
		v.Refuse(fmt.Sprintf("%.60q is not known; %s", typed, suggest.Hint(typed, words)))
	}
	return otherwise
}

// Bool takes true, yes and on, and their opposites.
func (v Value) Bool() bool {
	return slices.Contains([]string{"true", "yes", "on"}, Word(v, "false", "true", "false", "yes", "no", "on", "off"))
}

// Number takes decimal, or hexadecimal after 0x.
func (v Value) Number(least, most, otherwise uint64) uint64 {
	text := strings.ToLower(v.Text(""))
	if text == "" {
		return otherwise
	}
	digits, hex := strings.CutPrefix(text, "0x")
	n, err := strconv.ParseUint(strings.TrimSuffix(text, ".0"), 10, 64)
	if hex {
		n, err = strconv.ParseUint(digits, 16, 64)
	}
	switch {
	case !hex && len(text) > 1 && text[0] == '0':
		v.RefuseText("a decimal number with no leading zero, or a hexadecimal one after 0x")
	case err != nil || n < least || n > most:
		v.RefuseText(fmt.Sprintf("a whole number from %d to %d", least, most))
	default:
		return n
	}
	return otherwise
}

// Duration takes a time of at most an hour, with its unit.
func (v Value) Duration(otherwise time.Duration) time.Duration {
	text := strings.ToLower(strings.ReplaceAll(v.Text(""), " ", ""))
	if text == "" {
		return otherwise
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < time.Millisecond || d > time.Hour {
		v.RefuseText("a time from 1ms to 1h with its unit, such as 500ms or 5s")
		return otherwise
	}
	return d
}
