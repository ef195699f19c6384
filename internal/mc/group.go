package mc

// User is a user's profile.
type User struct {
	ID             string // the MC service ID, used in bodies and media control
	PublicIdentity string // the IMS identity, used in SIP headers
	MaxPriority    uint8  // the highest floor priority that the user may ask for
	ReceiveOnly    bool
	// Credentials, if it has a Password, are asked for when the user registers.
	Credentials Credentials
}

// SessionType is the kind of a group call (TS 24.379 F.1.3).
type SessionType string

// The kinds of group call.
const (
	Chat        SessionType = "chat"
	Prearranged SessionType = "prearranged"
)

// Group is a group's configuration.
type Group struct {
	ID      string
	Type    SessionType
	Members []string // MC service IDs
	// PreemptivePriority is the lowest floor priority that takes the floor from
	// a talker below it. Zero turns pre-emption off.
	PreemptivePriority uint8
	// EndsWithCaller ends a pre-arranged call when the user who started it leaves.
	EndsWithCaller bool

	// Controller is the PSI of the server that controls the group, if that is another.
	Controller string
	// RemoteMembers are served by other servers. Only the controlling server lists them.
	RemoteMembers []string
	// ControllerArranges makes the controlling server arrange multicast for all
	// members. Otherwise each participating server does so for its own.
	ControllerArranges bool
	// ReportTo is the PSI of a peer that gets the listening reports, with ControllerArranges.
	ReportTo string
}
