package trace

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// Each part of a comment is bounded, so that the whole fits a pcapng option.
const maxCommentPart = 16000

// comments returns the comment of each message, by its frame.
func comments(entries []*Entry, readings []Reading) map[int]string {
	texts, remarks := map[int]string{}, map[int]string{}
	for _, e := range entries {
		switch earlier := texts[e.Frame]; {
		case e.Interface == edge.Radio || e.Indication != nil || len(earlier) > maxCommentPart:
		case earlier == "":
			texts[e.Frame] = fmt.Sprintf("%s > %s on %s: %s", laneOf(e.From, e.Src), laneOf(e.To, e.Dst), e.Interface, e.summary())
		default:
			texts[e.Frame] = earlier + " + " + e.summary()
		}
	}
	for _, r := range readings {
		for _, remark := range r.Remarks {
			word := "FAILS"
			if remark.Warning {
				word = "WARNING"
			}
			remarks[remark.Frame] += fmt.Sprintf(" | %s %s: want %s, got %s", word, r.Step, remark.Want, remark.Got)
		}
	}
	steps := citers(readings)
	for frame, text := range texts {
		if text = oneLine(text); steps[frame] != nil {
			text += " | steps: " + strings.Join(steps[frame], " ")
		}
		texts[frame] = text + oneLine(remarks[frame])
	}
	return texts
}

func (e *Entry) summary() string {
	name, gist := e.label()
	if gist != "" {
		name += " (" + gist + ")"
	}
	parts := []string{name}
	for _, f := range e.fields() {
		if f.Value != "" || e.MB2C == nil { // a Diameter group has no value of its own
			parts = append(parts, f.Name+": "+f.Value)
		}
	}
	return strings.Join(parts, "; ")
}

// oneLine escapes what is not printable UTF-8, since tshark shows a comment as it is.
func oneLine(text string) string {
	quoted := strconv.Quote(text)
	return clip(strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`), maxCommentPart)
}
