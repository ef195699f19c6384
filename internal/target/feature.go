package target

import "slices"

// Feature is something that a product may claim. A check that needs another is not applicable.
type Feature string

// The features.
const (
	MCPTT              Feature = "mcptt"
	MCVideo            Feature = "mcvideo"
	Chat               Feature = "chat"
	Prearranged        Feature = "prearranged"
	PreEstablished     Feature = "pre-established"
	Queueing           Feature = "queueing"
	Preemption         Feature = "pre-emption"
	Emergency          Feature = "emergency"
	LocationReporting  Feature = "location-reporting"
	ReceptionQuality   Feature = "reception-quality"
	DeferredMap        Feature = "deferred-map"
	SignallingBearer   Feature = "signalling-bearer"
	ResponseOnBearer   Feature = "response-on-bearer"
	VideoOnly          Feature = "video-only"
	LocationServer     Feature = "location-server"
	BearerCoordination Feature = "bearer-coordination"
	DuplicateBearer    Feature = "duplicate-bearer"
	Delegation         Feature = "delegation"

	TMGIAllocation        Feature = "tmgi-allocation"
	Deactivation          Feature = "deactivation"
	PriorityChange        Feature = "priority-change"
	Suspension            Feature = "suspension"
	StaticBearer          Feature = "static-bearer"
	DynamicBearer         Feature = "dynamic-bearer"
	AreaChange            Feature = "area-change"
	ActivationWithoutTMGI Feature = "activation-without-tmgi"
	TMGIRetention         Feature = "tmgi-retention"

	CellChange  Feature = "cell-change"
	Indications Feature = "indications"
	Rendering   Feature = "rendering"
	TestMedia   Feature = "test-media"

	Modification       Feature = "modification"
	ImplicitAllocation Feature = "implicit-allocation"
	SecondServer       Feature = "second-server"
	Delivery           Feature = "delivery"
	Expiry             Feature = "expiry"
	Capacity           Feature = "capacity"
)

// Meaning says what a feature is.
type Meaning struct {
	Feature Feature
	Text    string
	Of      []Kind
	// Basic ones need no more than the provisioning that `init` describes, and are claimed by a file that lists none.
	Basic bool
}

var (
	ofServer, ofClient, ofBMSC = []Kind{Server}, []Kind{Client}, []Kind{BMSC}
	ofBoth                     = []Kind{Server, Client}
)

var meanings = []Meaning{
	{MCPTT, "voice calls", ofBoth, true},
	{MCVideo, "video calls", ofBoth, false},
	{Chat, "chat groups", ofBoth, true},
	{Prearranged, "pre-arranged groups", ofBoth, true},
	{LocationReporting, "asks clients for location reports, and places bearers by them", ofServer, true},
	{PreEstablished, "pre-established sessions", ofServer, true},
	{Queueing, "queues floor requests", ofServer, true},
	{Preemption, "lets floor priority 200 take the floor", ofServer, true},
	{ReceptionQuality, "goes back to unicast at a reported quality of 1", ofServer, true},
	{TMGIAllocation, "allocates a TMGI before it activates a bearer", ofServer, true},
	{Deactivation, "cancels and stops a bearer that no affiliated member needs", ofServer, true},
	{PriorityChange, "raises a bearer's priority for an emergency call", ofServer, true},
	{Suspension, "asks for suspension reports, and acts on them", ofServer, true},
	{StaticBearer, "can have a bearer before any user comes", ofServer, false},
	{DynamicBearer, "can wait with a bearer until there is a call", ofServer, false},
	{AreaChange, "can change one bearer's areas as members move", ofServer, false},
	{ActivationWithoutTMGI, "can leave the TMGI to the BM-SC", ofServer, false},
	{TMGIRetention, "can keep a stopped bearer's TMGI for the next", ofServer, false},
	{Emergency, "automatic video reception in an emergency call", ofServer, false},
	{DeferredMap, "can send the first Map with Floor Taken", ofServer, false},
	{ResponseOnBearer, "can send Receive Media Response on the bearer", ofServer, false},
	{VideoOnly, "can have video calls with no audio stream", ofServer, false},
	{SignallingBearer, "one bearer for control, and others for media", ofBoth, false},
	{LocationServer, "works with the lab's location management server", ofBoth, false},
	{BearerCoordination, "speaks mbmslab's binding between servers", ofServer, false},
	{DuplicateBearer, "can activate a private bearer beside a full one", ofServer, false},
	{Delegation, "can leave announcements to the bearer's controller, or make them", ofServer, false},
	{CellChange, "follows the action change-cell", ofClient, true},
	{TestMedia, "sends the very payloads of speak and send-picture", ofClient, false},
	{Indications, "tells what it shows its user, as events", ofClient, false},
	{Rendering, "tells each payload that it plays, as events", ofClient, false},
	{Modification, "changes a bearer's areas and priority", ofBMSC, true},
	{ImplicitAllocation, "allocates a TMGI for an activation that has none", ofBMSC, true},
	{SecondServer, "admits a second GCS AS", ofBMSC, false},
	{Delivery, "sends its bearers' packets where the lab can see them", ofBMSC, false},
	{Expiry, "has TMGIs that live for tmgi_lifetime", ofBMSC, false},
	{Capacity, "has no more than capacity in area a", ofBMSC, false},
}

// Features returns those of a kind of product.
func (k Kind) Features() []Meaning {
	return slices.DeleteFunc(slices.Clone(meanings), func(m Meaning) bool { return !slices.Contains(m.Of, k) })
}

// Lacks returns those of the features that the product does not claim. It passes over those of other kinds.
func (t *Target) Lacks(needed ...Feature) (lacking []Feature) {
	for _, m := range t.Kind.Features() {
		if slices.Contains(needed, m.Feature) && !t.Claims(m.Feature) {
			lacking = append(lacking, m.Feature)
		}
	}
	return lacking
}
