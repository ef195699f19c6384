//go:build interop

package interop

import (
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

func TestTsharkReadsTheCommentOfEachFrame(t *testing.T) {
	eachCapture(t, func(t *testing.T, r result, c reports.Capture, frames []frame) {
		for i, f := range frames {
			if len(f["frame.comment"]) != 1 {
				t.Fatalf("%s frame %d: comments %q", c.Path, i+1, f["frame.comment"])
			}
			comment := f["frame.comment"][0]
			_, cited, _ := strings.Cut(comment, " | steps: ")
			cited, _, _ = strings.Cut(cited, " | ")
			wanted := slices.Clone(f["rtcp.app.name"])
			for _, s := range r.Steps {
				if s.Capture != c.Path {
					continue
				}
				if slices.Contains(strings.Fields(cited), s.ID) != slices.Contains(s.Frames, i+1) {
					t.Errorf("%s frame %d: the report and the comment disagree on %s: %s", c.Path, i+1, s.ID, comment)
				}
				for _, e := range s.Evidence {
					if e.Frame == i+1 {
						wanted = append(wanted, e.Group, e.User, e.TMGI, e.Binding)
					}
				}
			}
			if f.is("rtcp") && strings.Contains(comment, "; Field ") {
				t.Errorf("%s frame %d: a field has no name: %s", c.Path, i+1, comment)
			}
			for _, text := range wanted {
				if !strings.Contains(comment, text) {
					t.Errorf("%s frame %d: no %q in %s", c.Path, i+1, text, comment)
				}
			}
		}
	})
}
