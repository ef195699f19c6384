package suites

import (
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// verdictsOn runs each body as a variant that judges the server, once its first client has registered.
func verdictsOn(t *testing.T, options spec.Options, bodies ...func(*spec.T)) []reports.Step {
	made := spec.Catalog{{Name: "made-up", Define: func(script *spec.Script) {
		for i, body := range bodies {
			script.Variant(string(rune('a'+i)), server1, "", groupInOneArea(mc.MCPTT, mc.Chat), func(t *spec.T) {
				newCall(t).givenRegistered(client1)
				body(t)
			})
		}
	}}}
	var err error
	if options.Checks, err = made.Select(); err != nil {
		t.Fatal(err)
	}
	return resultsOf(t, made, options)[0]
}

func impatient() target.Waits {
	waits := spec.DefaultWaits
	waits.Message = selftestWait
	return waits
}

var locationConfiguration = trace.Request(sip.MESSAGE).From(server1)

func TestAStepThatShowedNothingDoesNotPass(t *testing.T) {
	t.Parallel()
	inOwnProcess(t, func() {
		steps := verdictsOn(t, spec.Options{},
			func(*spec.T) {},
			func(t *spec.T) { t.Never(trace.Request(sip.BYE)) },
			func(t *spec.T) { t.Given("it is so", func() { t.Await(locationConfiguration) }) },
			func(t *spec.T) {
				t.Await(locationConfiguration)
				t.Given("it is so", func() { t.Expect(false, "one", "another") })
			},
			func(t *spec.T) {
				t.Await(locationConfiguration)
				panic("a mistake in the spec")
			},
		)
		for i, reason := range []string{"saw nothing", "saw nothing", "saw nothing", "needs that it is so", "broke off"} {
			if s := steps[i]; s.Verdict != reports.Inconclusive || !strings.Contains(s.Reason, reason) {
				t.Errorf("%s: %s, %q; want %q", s.ID, s.Verdict, s.Reason, reason)
			}
		}
	})
}

func TestATimeoutSaysSoBeforeItListsWhatCame(t *testing.T) {
	t.Parallel()
	inOwnProcess(t, func() {
		steps := verdictsOn(t, spec.Options{Waits: impatient()},
			func(t *spec.T) { t.Await(trace.Request(sip.BYE).From(server1)) },
			func(t *spec.T) { t.Await(trace.Request(sip.BYE).From(client2)) },
		)
		for i, says := range []string{"MESSAGE to client-1 on SIP (frame ", "nothing else came"} {
			s := steps[i]
			if s.Verdict != reports.Fail || len(s.Findings) != 1 || len(s.Frames) > 0 {
				t.Fatalf("%s: %s, with findings %v, and blames frames %v", s.ID, s.Verdict, s.Findings, s.Frames)
			}
			if f := s.Findings[0]; !strings.HasPrefix(f.Want, "BYE from ") || !strings.HasSuffix(f.Want, "within 2s") || !strings.HasPrefix(f.Got, "none; ") || !strings.Contains(f.Got, says) {
				t.Errorf("%s: got %+v", s.ID, f)
			}
		}
	})
}

func TestAStepListsEachFindingWithItsLevelAndEvidence(t *testing.T) {
	t.Parallel()
	each := processes{t: t}
	defer each.running.Wait()
	for name, c := range map[string]struct {
		strict  bool
		warning reports.Verdict
	}{"lenient": {false, reports.Pass}, "strict": {true, reports.Fail}} {
		each.run(name, func(t *testing.T) {
			warns := func(t *spec.T) { t.Prefer(false, "this", spec.Seen(t.Await(locationConfiguration), "that")) }
			steps := verdictsOn(t, spec.Options{Strict: c.strict, Dir: t.TempDir()}, warns, func(t *spec.T) {
				t.Expect(false, "one", "none")
				warns(t)
				t.Expect(false, "two", "none")
			})
			var levels []reports.Level
			for _, f := range steps[1].Findings {
				levels = append(levels, f.Level)
			}
			if steps[0].Verdict != c.warning || steps[1].Verdict != reports.Fail || !slices.Equal(levels, []reports.Level{reports.Error, reports.Warning, reports.Error}) {
				t.Errorf("got %s and %s, with %v", steps[0].Verdict, steps[1].Verdict, levels)
			}
			for _, s := range steps {
				if s.Capture == "" || len(s.Frames) != 1 || len(s.Evidence) != 1 || s.Evidence[0].Type != "MESSAGE" {
					t.Errorf("%s: capture %q, frames %v, evidence %+v", s.ID, s.Capture, s.Frames, s.Evidence)
				}
			}
		})
	}
}

func TestNoMediaIsAFailureOnEveryPath(t *testing.T) {
	t.Parallel()
	each := processes{t: t}
	defer each.running.Wait()
	for step, mute := range map[string]edge.Role{
		"mcptt-connect/6": server1, "mcvideo-connect/9": server1,
		"shared-bearer/8a": client2, "shared-bearer/8b": server1, "shared-bearer/10": server2,
	} {
		each.run(strings.ReplaceAll(step, "/", " "), func(t *testing.T) {
			checks, _ := List(step)
			s := resultsOf(t, catalog, spec.Options{Checks: checks, Waits: impatient(), Prepare: func(l *lab.Lab) { l.Hold(mute, trace.RTP()) }})[0][0]
			if s.Verdict != reports.Fail || !slices.ContainsFunc(s.Findings, func(f reports.Finding) bool { return f.Got == "none of them" }) {
				t.Errorf("got %s %s %v", s.Verdict, s.Reason, s.Findings)
			}
		})
	}
}
