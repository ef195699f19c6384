package ladder

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
)

// packedRow is what the page's script shows of a row, beside what the arrow says.
type packedRow struct {
	From      string   `json:"from"`
	To        []string `json:"to,omitempty"`
	Frame     int64    `json:"frame"`
	LastFrame int64    `json:"lastFrame"`
	Count     int64    `json:"count"`
	Steps     []string `json:"steps,omitempty"`
	Fields    []Field  `json:"fields,omitempty"`
	Size      int      `json:"size"`
	IsText    bool     `json:"isText"`
}

// Pack returns the details of all rows as gzip in base 64, which is a tenth
// of their size. Inside is a line of JSON, and then each row's bytes in turn.
func (l *Ladder) Pack() (string, error) {
	var rows []packedRow
	var octets []byte
	for _, r := range l.Rows {
		d := r.Detail
		rows = append(rows, packedRow{r.From, r.To, r.Frame, r.LastFrame, r.Count, r.Steps, d.Fields, len(d.Bytes), d.IsText})
		octets = append(octets, d.Bytes...)
	}
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	jsonErr := json.NewEncoder(w).Encode(rows)
	_, writeErr := w.Write(octets)
	err := errors.Join(jsonErr, writeErr, w.Close())
	// The other alphabet has a plus sign, which an attribute would spell out.
	return base64.RawURLEncoding.EncodeToString(packed.Bytes()), err
}
