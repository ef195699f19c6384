package mcxml

import (
	"errors"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mc"
)

func TestDepthHasALimit(t *testing.T) {
	for depth, want := range map[int]error{maxDepth: nil, maxDepth + 1: ErrSyntax, 20_000: ErrSyntax} {
		if _, err := parse([]byte(strings.Repeat("<a>", depth)+strings.Repeat("</a>", depth)), "a"); !errors.Is(err, want) {
			t.Errorf("%d deep: got %v", depth, err)
		}
	}
}

// readsBack wants what a parser accepts to be written in a form that it accepts too.
func readsBack[T any](t *testing.T, b []byte, parse func([]byte) (*T, error), encode func(*T) []byte) {
	if body, err := parse(b); err == nil {
		if _, err := parse(encode(body)); err != nil {
			t.Fatalf("cannot read %s: %v", encode(body), err)
		}
	}
}

// FuzzBodies covers those that have no target of their own.
func FuzzBodies(f *testing.F) {
	info := &Info{SessionType: mc.Chat, RequestURI: "sip:g@x", CallingUser: "sip:a@x", Emergency: true}
	for _, s := range mc.Services {
		f.Add(info.Encode(s))
		f.Add((&Location{Report: &LocationReport{ID: "1", ECGI: "0010100", MBSFNArea: new(uint8(1))}}).Encode(s))
		f.Add((&Location{Configuration: &LocationConfiguration{MinimumInterval: 1, OnAreaChange: "area"}}).Encode(s))
		f.Add((&Presence{User: "sip:a@x", ClientID: "c", Affiliations: []Affiliation{{Group: "sip:g@x", Status: Affiliated}}}).Encode(s))
		f.Add((&Referral{Group: "sip:g@x", Info: info}).Encode(s))
	}
	f.Add((&Settings{ClientID: "c", AutoAnswer: true}).Encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		readsBack(t, b, ParseSettings, func(v *Settings) []byte { return v.Encode() })
		for _, s := range mc.Services {
			readsBack(t, b, ParsePresence, func(v *Presence) []byte { return v.Encode(s) })
			readsBack(t, b, func(b []byte) (*Info, error) { return ParseInfo(s, b) }, func(v *Info) []byte { return v.Encode(s) })
			readsBack(t, b, func(b []byte) (*Location, error) { return ParseLocation(s, b) }, func(v *Location) []byte { return v.Encode(s) })
			readsBack(t, b, func(b []byte) (*Referral, error) { return ParseReferral(s, b) }, func(v *Referral) []byte { return v.Encode(s) })
		}
	})
}
