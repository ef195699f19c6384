package rules

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

type field interface {
	fmt.Stringer
	Check(mediactl.Message) error
}

// layout is the fields of one message: those that it always has, those that
// only some releases have, and those that it may have.
type layout struct{ always, usually, may []field }

var layouts = map[mediactl.Type]layout{
	mediactl.FloorRequest: {may: []field{mediactl.Priority, mediactl.FloorIndicator}},
	mediactl.FloorGranted: {
		always: []field{mediactl.Duration, mediactl.Priority}, usually: []field{mediactl.GrantedSSRC}, may: []field{mediactl.FloorIndicator},
	},
	mediactl.FloorTaken: {
		always: []field{mediactl.SequenceNumber}, usually: []field{mediactl.GrantedSSRC}, may: []field{mediactl.PermissionToRequest, mediactl.FloorIndicator},
	},
	mediactl.FloorDeny:              {always: []field{mediactl.RejectCause}},
	mediactl.FloorIdle:              {always: []field{mediactl.SequenceNumber}},
	mediactl.FloorRevoke:            {always: []field{mediactl.RejectCause}},
	mediactl.FloorQueuePositionInfo: {always: []field{mediactl.QueueInfo}},
	mediactl.FloorAck:               {always: []field{mediactl.Source, mediactl.MessageType}},
	mediactl.Connect:                {always: []field{mediactl.SessionIdentity}, may: []field{mediactl.MediaStreams}},
	mediactl.Acknowledgement:        {always: []field{mediactl.ReasonCode}},
	mediactl.MapGroupToBearer:       {always: []field{mediactl.GroupID, mediactl.TMGI, mediactl.MBMSSubchannel}},
	mediactl.UnmapGroupToBearer:     {always: []field{mediactl.GroupID}},

	// The sources do not establish which fields of transmission control are mandatory.
	mediactl.TransmissionRequest:      {may: []field{mediactl.Priority, mediactl.FloorIndicator}},
	mediactl.TransmissionGranted:      {usually: []field{mediactl.Priority, mediactl.GrantedSSRC, mediactl.VideoSSRC}, may: []field{mediactl.Duration}},
	mediactl.TransmissionRejected:     {usually: []field{mediactl.RejectCause}},
	mediactl.TransmissionRevoked:      {usually: []field{mediactl.RejectCause}},
	mediactl.TransmissionNotification: {usually: []field{mediactl.GrantedSSRC, mediactl.VideoSSRC, mediactl.PermissionToRequest, mediactl.ReceptionMode}},
	mediactl.ReceiveMediaRequest:      {may: []field{mediactl.GrantedSSRC, mediactl.VideoSSRC}},
	mediactl.ReceiveMediaResponse:     {may: []field{mediactl.Result, mediactl.GrantedSSRC, mediactl.VideoSSRC}},
	mediactl.TransmissionIdle:         {usually: []field{mediactl.SequenceNumber}},
	mediactl.VideoMapGroupToBearer:    {always: []field{mediactl.GroupID, mediactl.VideoSubchannel}, may: []field{mediactl.TMGI}},
	mediactl.VideoUnmapGroupToBearer:  {always: []field{mediactl.GroupID}},
}

// unicastOnly is the floor control that is meant for one participant (TS 24.380 6.4.2).
var unicastOnly = []mediactl.Type{
	mediactl.FloorGranted, mediactl.FloorDeny, mediactl.FloorRevoke, mediactl.FloorQueuePositionInfo, mediactl.FloorAck,
	mediactl.TransmissionGranted, mediactl.TransmissionRejected, mediactl.TransmissionRevoked, mediactl.QueuePositionInfo, mediactl.TransmissionControlAck,
}

func (c *checker) control(m mediactl.Message) {
	c.must(!m.Padded, "the padding bit clear in "+m.Type.String(), "the bit set")
	l := layouts[m.Type]
	for _, f := range slices.Concat(l.always, l.usually, l.may) {
		want := fmt.Sprintf("the field %v in %v", f, m.Type)
		switch err := f.Check(m); {
		case err == nil:
		case !errors.Is(err, mediactl.ErrAbsent):
			c.must(false, "a well-formed value of "+want, err.Error())
		case hasField(l.always, f):
			c.must(false, want, "none")
		case hasField(l.usually, f):
			c.should(false, want, "none")
		}
	}
	if c.entry.Inner != nil || c.entry.Dst.Addr().IsMulticast() { // the second is a bearer as a UE gets it
		c.must(!slices.Contains(unicastOnly, m.Type), m.Type.String()+" by unicast only", "it on a bearer")
		c.must(!m.AckRequired, "no acknowledgement asked for on a bearer", "the bit set in "+m.Type.String())
	}
}

func hasField(fields []field, f field) bool {
	return slices.ContainsFunc(fields, func(other field) bool { return other.String() == f.String() })
}
