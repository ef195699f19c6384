package mcsip

import (
	"fmt"
	"strconv"

	"github.com/emiago/sipgo/sip"
)

// Refusal is a final response other than 2xx, with the warning of TS 24.379 4.4 if it has one.
type Refusal struct {
	Status  int
	Warning string
}

// The refusals that the reference roles send.
var (
	UnknownUser        = &Refusal{sip.StatusNotFound, "141 unknown user"}
	UnknownGroup       = &Refusal{sip.StatusNotFound, "113 no such group"}
	NoController       = &Refusal{sip.StatusNotFound, "142 the controlling server is not known"}
	NotAMember         = &Refusal{sip.StatusForbidden, "116 not a member of the group"}
	NotAffiliated      = &Refusal{sip.StatusForbidden, "120 not affiliated to the group"}
	GroupIsPrearranged = &Refusal{sip.StatusNotFound, "117 the group is pre-arranged"}
	GroupIsChat        = &Refusal{sip.StatusNotFound, "118 the group is a chat group"}
	NobodyAnswered     = &Refusal{sip.StatusTemporarilyUnavailable, "no other member answered"}
	Forbidden          = &Refusal{Status: sip.StatusForbidden}
	WrongCredentials   = &Refusal{sip.StatusForbidden, "wrong user name or password"}
	NoSuchDialog       = &Refusal{Status: sip.StatusCallTransactionDoesNotExists}
	NotAllowed         = &Refusal{Status: sip.StatusMethodNotAllowed}
	BadEvent           = &Refusal{Status: statusBadEvent}
	AlreadyInCall      = &Refusal{sip.StatusBusyHere, "already in the call"}
	TooManySessions    = &Refusal{sip.StatusBusyHere, "too many sessions"}
	WrongSource        = &Refusal{sip.StatusForbidden, "not from the sender's known address"}
	WrongVersion       = &Refusal{Status: sip.StatusVersionNotSupported}
)

const statusBadEvent = 489

// BadRequest refuses a request that cannot be understood.
func BadRequest(cause error) *Refusal { return &Refusal{sip.StatusBadRequest, cause.Error()} }

// TooLarge refuses a request that is over a limit.
func TooLarge(cause error) *Refusal { return &Refusal{sip.StatusMessageTooLarge, cause.Error()} }

// Overloaded refuses a request for which there is no room now.
func Overloaded(what string) *Refusal {
	return &Refusal{sip.StatusServiceUnavailable, "too many " + what}
}

// BadMedia refuses an offer.
func BadMedia(cause error) *Refusal { return &Refusal{sip.StatusNotAcceptableHere, cause.Error()} }

var reasons = map[int]string{
	sip.StatusOK:                           "OK",
	sip.StatusBadRequest:                   "Bad Request",
	sip.StatusForbidden:                    "Forbidden",
	sip.StatusNotFound:                     "Not Found",
	sip.StatusMethodNotAllowed:             "Method Not Allowed",
	sip.StatusIntervalToBrief:              "Interval Too Brief",
	sip.StatusTemporarilyUnavailable:       "Temporarily Unavailable",
	sip.StatusCallTransactionDoesNotExists: "Call/Transaction Does Not Exist",
	sip.StatusBusyHere:                     "Busy Here",
	sip.StatusNotAcceptableHere:            "Not Acceptable Here",
	statusBadEvent:                         "Bad Event",
	sip.StatusInternalServerError:          "Server Internal Error",
	sip.StatusServiceUnavailable:           "Service Unavailable",
	sip.StatusVersionNotSupported:          "Version Not Supported",
	sip.StatusMessageTooLarge:              "Message Too Large",
}

func (r *Refusal) Error() string {
	if r.Warning == "" {
		return fmt.Sprint("refused with ", r.Status)
	}
	return fmt.Sprintf("refused with %d (%s)", r.Status, r.Warning)
}

// Response returns the response to req, with host as the warning's author.
func (r *Refusal) Response(req *sip.Request, host string) *sip.Response {
	res := sip.NewResponseFromRequest(req, r.Status, reasons[r.Status], nil)
	if r.Warning != "" {
		Add(res, "Warning", r.warning(host))
	}
	switch r.Status {
	case sip.StatusIntervalToBrief:
		Add(res, "Min-Expires", Forever)
	case sip.StatusMethodNotAllowed:
		Add(res, "Allow", "INVITE, ACK, CANCEL, BYE, UPDATE, MESSAGE, OPTIONS")
	}
	return res
}

func (r *Refusal) warning(host string) string {
	return "399 " + host + " " + strconv.QuoteToASCII(fmt.Sprintf("%.200s", r.Warning))
}

// RefusalIn returns the refusal that res expresses.
func RefusalIn(res *sip.Response) *Refusal {
	r := &Refusal{Status: res.StatusCode}
	if h := res.GetHeader("Warning"); h != nil {
		var code int
		var host string
		if _, err := fmt.Sscanf(h.Value(), "%d %s %q", &code, &host, &r.Warning); err != nil {
			r.Warning = h.Value()
		}
	}
	return r
}

// OK returns a 200 response to req.
func OK(req *sip.Request) *sip.Response {
	return sip.NewResponseFromRequest(req, sip.StatusOK, reasons[sip.StatusOK], nil)
}
