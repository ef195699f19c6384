package mc

// Indication is something that a client shows or plays to its user.
type Indication struct {
	Kind    IndicationKind
	Group   string
	User    string // FloorTaken: who talks
	Medium  Medium // MediaRendered, as are the rest
	SSRC    uint32
	Payload []byte
}

// IndicationKind tells indications apart.
type IndicationKind string

// What a client indicates. In MCVideo the floor is the permission to transmit.
const (
	BearerAvailable  IndicationKind = "bearer-available" // the server accepted a general purpose listening report
	CallJoined       IndicationKind = "call-joined"
	CallOnMBMS       IndicationKind = "call-on-mbms" // the server accepted a listening report for the call
	CallEnded        IndicationKind = "call-ended"
	FloorGranted     IndicationKind = "floor-granted"
	FloorQueued      IndicationKind = "floor-queued"
	FloorDenied      IndicationKind = "floor-denied"
	FloorRevoked     IndicationKind = "floor-revoked"
	FloorTaken       IndicationKind = "floor-taken"
	FloorIdle        IndicationKind = "floor-idle"
	ReceptionGranted IndicationKind = "reception-granted"
	CellChanged      IndicationKind = "cell-changed"
	MediaRendered    IndicationKind = "media-rendered"
)
