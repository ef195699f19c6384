package inspect

import (
	"encoding/json"
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/mbmslab/mbmslab/reports"
)

// JSON writes the result as one object. Each message goes out as it is found,
// so that none is kept, and the other keys follow at the end.
type JSON struct {
	out      io.Writer
	elements int // so far, in the open array
	err      error
}

// NewJSON starts the object.
func NewJSON(out io.Writer) *JSON {
	j := &JSON{out: out}
	j.write(fmt.Appendf(nil, "{\"format\":%d,\n\"messages\":[", reports.Format))
	return j
}

// Message adds to the messages.
func (j *JSON) Message(m reports.Message) { element(j, m) }

// Finish ends the object, and returns the first error in writing it.
func (j *JSON) Finish(r *reports.Report) error {
	array(j, "streams", r.Inspection.Streams)
	array(j, "findings", r.Inspection.Findings)
	rest := encode(j, struct {
		reports.CaptureTotals
		Verdict reports.Verdict `json:"verdict"`
		Reason  string          `json:"reason,omitempty"`
	}{r.Inspection.CaptureTotals, r.Verdict, reasonOf(r)})
	if j.err == nil {
		j.write(fmt.Appendf(nil, "\n],\n%s\n", rest[1:]))
	}
	return j.err
}

func reasonOf(r *reports.Report) string {
	for _, s := range r.Steps {
		if r.Reason == "" && s.Verdict == reports.Inconclusive {
			return s.ID + ": " + s.Reason
		}
	}
	return r.Reason
}

func array[T any](j *JSON, key string, values []T) {
	j.write(fmt.Appendf(nil, "\n],\n%q:[", key))
	j.elements = 0
	for _, v := range values {
		element(j, v)
	}
}

func element[T any](j *JSON, v T) {
	if j.elements++; j.elements > 1 {
		j.write([]byte(","))
	}
	j.write([]byte("\n"))
	j.write(encode(j, v))
}

// encode also escapes what JSON allows as it is but a terminal would act on, such as U+009B.
func encode[T any](j *JSON, v T) []byte {
	b, err := json.Marshal(v)
	if j.err == nil {
		j.err = err
	}
	escaped := make([]byte, 0, len(b))
	for _, r := range string(b) {
		if unicode.IsPrint(r) {
			escaped = utf8.AppendRune(escaped, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	return escaped
}

func (j *JSON) write(b []byte) {
	if j.err == nil {
		_, j.err = j.out.Write(b)
	}
}
