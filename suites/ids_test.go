package suites

import (
	"strings"
	"testing"
)

// published has the IDs that users' pipelines and exclusions may name. Add to it; never take from it.
var published = map[string]string{
	"mcptt-connect": `1 2 3 4 5 6 deferred-map no-remap prearranged talker-outside-area mixed-delivery client-side pre-established
		call-acknowledgement late-entry floor-contention unmap`,
	"mcvideo-connect": `1 2 3 4 5 6 7 8 9 deferred-map no-remap prearranged talker-outside-area mixed-delivery client-side auto-receive
		response-on-bearer video-only-stream same-bearer-no-tmgi other-bearer-tmgi`,
	"shared-bearer": `1 2 3 4 5 6 7 8a 8b 9 10 11 12 several-controllers central-controller mixed-services uncovered-area congested-unicast
		congested-duplicate distribution-refused delegated-announcement delegation-unauthorized`,
	"shared-call": `1 2 3 4 5 6a 6b 7a 7b 8a 8b 8c 9 10 11 12 simultaneous-requests two-groups second-sender-ignored`,
	"controlling-role": `1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 location-subscription report-destination controller-off-call several-areas
		media-before-map static-bearer-kept busy-bearer-kept congested uncovered-area`,
	"mbsfn-continuity": `1 2 3 4 5 6 7 8 9 10 location-on-demand location-direct already-announced quality-switch loss-repair multiplexed-groups
		signalling-bearer signalling-bearer-unicast`,
	"bearer-lifecycle": `pre-established pre-established-without-tmgi dynamic dynamic-without-tmgi area-change priority-change deactivation
		deactivation-keeping-tmgi announcement-cancelled renewal expiry termination refused-activation bmsc-restart suspension not-listening`,
	"client-entry": `registration location affiliation chat-join announcement listening-report`,
	"mb2": `capabilities watchdog disconnect allocation renewal renewal-refused deallocation deallocation-refused expiry activation
		activation-without-tmgi modification deactivation delivery unknown-tmgi unknown-area unknown-flow overlapping-area
		incomplete-request foreign-tmgi capacity`,
}

func TestEachPublishedIDStillSelectsJustItself(t *testing.T) {
	count := 0
	for procedure, names := range published {
		for name := range strings.FieldsSeq(names) {
			id := procedure + "/" + name
			if got, err := List(id); err != nil || len(got) != 1 || got[0].ID != id {
				t.Errorf("%s selects %v, %v", id, got, err)
			}
			count++
		}
	}
	if all, _ := List(); len(all) != count {
		t.Errorf("%d IDs are listed, and %d published", len(all), count)
	}
}
