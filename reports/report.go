// Package reports is the result model of mbmslab, and its renderers: JSON,
// JUnit and the terminal. docs/reports.md describes the format.
package reports

import (
	"runtime/debug"
	"time"

	"github.com/mbmslab/mbmslab/internal/ladder"
)

// Format is the version of report.json that this package writes.
const Format = 1

// Verdict is the outcome of a check, or of a whole run.
type Verdict string

// The verdicts.
const (
	Pass          Verdict = "pass"
	Fail          Verdict = "fail"
	Inconclusive  Verdict = "inconclusive" // blocked, interrupted or not run
	NotApplicable Verdict = "not-applicable"
)

// Interrupted is the reason given for whatever an interrupt cut short.
const Interrupted = "the run was interrupted"

// Delivery is how bearers reached the clients.
type Delivery string

// The deliveries.
const (
	Multicast Delivery = "multicast"
	Loopback  Delivery = "loopback" // a unicast copy for each listener
)

// Level is the weight of a finding.
type Level string

// The levels. A warning rests on a rule whose sources are weak or disagree.
const (
	Error   Level = "error"
	Warning Level = "warning"
)

// Report is the result of one command.
type Report struct {
	Format         int            `json:"format"`
	Command        string         `json:"command"`
	Verdict        Verdict        `json:"verdict"`
	Reason         string         `json:"reason,omitempty"` // why the run did not come to its end
	Tool           Tool           `json:"tool"`
	Started        time.Time      `json:"started"`
	Seconds        float64        `json:"seconds"`
	Delivery       Delivery       `json:"delivery,omitempty"`
	DeliveryReason string         `json:"delivery_reason,omitempty"`
	Strict         bool           `json:"strict,omitempty"`
	SeededFault    string         `json:"seeded_fault,omitempty"`
	Target         *Target        `json:"target,omitempty"`
	KnownFailures  []KnownFailure `json:"known_failures,omitempty"`
	Steps          []Step         `json:"steps"`
	Faults         []Fault        `json:"faults,omitempty"`
	Load           *Load          `json:"load,omitempty"`
	Captures       []Capture      `json:"captures"`
	Inspection     *Inspection    `json:"inspection,omitempty"`
}

// Tool is the program that made a report.
type Tool struct {
	Name    string `json:"name"`
	Version string `json:"version"`
}

// Check is what a step or a variant is, apart from any run.
type Check struct {
	ID     string `json:"id"`
	Clause string `json:"clause"`
	Judges string `json:"judges"`
	Title  string `json:"title"`
	Note   string `json:"note,omitempty"`
}

// Step is the result of a step or a variant.
type Step struct {
	Check
	Verdict   Verdict `json:"verdict"`
	Reason    string  `json:"reason,omitempty"`     // why it is inconclusive or not applicable
	BlockedBy string  `json:"blocked_by,omitempty"` // the earlier step that failed
	Rerun     string  `json:"rerun,omitempty"`      // the command for just this step, if it did not pass
	// TargetRole is the role in which the target was judged. It is empty if the step is not about the target.
	TargetRole string `json:"target_role,omitempty"`
	// Lacks are the features that the step needs, and the target does not claim.
	Lacks []string `json:"lacks,omitempty"`
	// KnownFailure is the reason with which the step, or the one that blocked it, is listed.
	KnownFailure string `json:"known_failure,omitempty"`
	// OwnBinding says that the verdict rests on an encoding that is mbmslab's, not 3GPP's.
	OwnBinding bool `json:"own_binding,omitempty"`
	// MediaGap is the longest that a listener went without media while a bearer was lost, in milliseconds.
	MediaGap *float64   `json:"media_gap_ms,omitempty"`
	Seconds  float64    `json:"seconds"`
	Findings []Finding  `json:"findings"`
	Capture  string     `json:"capture"` // a path inside the output folder; empty if the step did not run
	Frames   []int      `json:"frames"`
	Evidence []Evidence `json:"evidence"`
}

// Finding is one violation.
type Finding struct {
	Level Level  `json:"level"`
	Want  string `json:"want"`
	Got   string `json:"got"`
}

// Evidence is what was read from one of a step's frames.
type Evidence struct {
	Frame     int     `json:"frame"`
	From      string  `json:"from"`
	To        string  `json:"to,omitempty"`
	Interface string  `json:"interface"`
	Protocol  string  `json:"protocol"`
	Type      string  `json:"type"`
	Binding   string  `json:"binding,omitempty"` // the message of the server-to-server binding
	Group     string  `json:"group,omitempty"`
	User      string  `json:"user,omitempty"`
	TMGI      string  `json:"tmgi,omitempty"`
	SSRC      *uint32 `json:"ssrc,omitempty"`
	Sequence  *uint16 `json:"sequence,omitempty"`
}

// Fault is the result of seeding one fault.
type Fault struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Step        string `json:"step"` // which must catch it
	Caught      bool   `json:"caught"`
	Result      Step   `json:"result"` // of that step
}

// Capture is a pcapng file in the output folder.
type Capture struct {
	Path     string   `json:"path"`
	DecodeAs []string `json:"decode_as"` // values for Wireshark's -d option
	// Ladder is for report.html. Its type is no part of the API.
	Ladder *ladder.Ladder `json:"-"`
}

// New returns a report of a command that starts now.
func New(command string) *Report {
	return &Report{
		Format: Format, Command: command, Verdict: Inconclusive, Tool: Tool{"mbmslab", version()},
		Started: time.Now(), Steps: []Step{}, Captures: []Capture{},
	}
}

// version is the module version that the Go tool recorded in the binary.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == "github.com/mbmslab/mbmslab" && module.Version != "(devel)" && module.Version != "" {
				return module.Version
			}
		}
	}
	return "devel"
}

// Conclude sets the verdict. It is a pass only if something was judged, and
// nothing but known failures failed or was left undecided.
func (r *Report) Conclude() {
	r.Seconds = time.Since(r.Started).Seconds()
	switch count := r.count(); {
	case count[Fail] > 0:
		r.Verdict = Fail
	case count[Inconclusive] > 0 || count[Pass]+count[excused] == 0 || r.Reason != "":
		r.Verdict = Inconclusive
	default:
		r.Verdict = Pass
	}
}

func (r *Report) count() map[Verdict]int {
	count := map[Verdict]int{}
	for _, o := range r.outcomes() {
		count[o.standing()]++
	}
	return count
}

// outcomes gives steps, faults and load limits one shape.
func (r *Report) outcomes() []Step {
	outcomes := append([]Step(nil), r.Steps...)
	for _, f := range r.Faults {
		outcomes = append(outcomes, f.outcome())
	}
	outcomes = append(outcomes, r.staleEntries()...)
	if r.Load != nil {
		for _, l := range r.Load.Limits {
			outcomes = append(outcomes, l.outcome())
		}
	}
	return outcomes
}

func (f Fault) outcome() Step {
	s := Step{Check: Check{ID: "selftest/" + f.Name, Judges: f.Step, Title: f.Description}, Verdict: Pass, Seconds: f.Result.Seconds, Capture: f.Result.Capture}
	switch {
	case f.Caught:
	case f.Result.Verdict == Inconclusive && f.Result.BlockedBy == "":
		s.Verdict, s.Reason = Inconclusive, f.Result.Reason
	default:
		got := string(f.Result.Verdict)
		if f.Result.Reason != "" {
			got += ": " + f.Result.Reason
		}
		s.Rerun = "mbmslab run --fault " + f.Name
		s.Verdict, s.Findings = Fail, []Finding{{Error, f.Step + " fails, and no step before it", got}}
	}
	return s
}
