// Package lms has the JSON bodies between a server and the location management
// server. The paths and the names of a subscription follow TS 24.283, whose
// full schemas were not available; the rest is mbmslab's own (docs/binding.md).
package lms

import (
	"encoding/json"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

// The resources of the location management server.
const (
	Subscriptions = "/lms-information/v1/subscriptions"
	Requests      = "/lms-information/v1/requests"
)

// Subscription asks for a notification at each report of the users.
type Subscription struct {
	Expires    time.Time `json:"expTime"`
	Subscriber string    `json:"mclocClientID"`
	Callback   string    `json:"locationNotificationUri"`
	Users      []string  `json:"users"`
}

// Request asks where users are now.
type Request struct {
	Users []string `json:"users"`
}

// Locations is a notification, or the answer to a Request.
type Locations struct {
	Subscription string     `json:"subscriptionID,omitempty"`
	Locations    []Location `json:"locations"`
}

// Location is where one user is.
type Location struct {
	User string            `json:"user"`
	ECGI string            `json:"ecgi,omitempty"`
	Area *mbms.ServiceArea `json:"mbmsSaId,omitempty"`
}

// Encode returns a body.
func Encode[T Subscription | Request | Locations](body T) []byte {
	b, _ := json.Marshal(body) // these types hold nothing that JSON cannot say
	return b
}

// Parse reads a body.
func Parse[T Subscription | Request | Locations](b []byte) (body T, err error) {
	err = json.Unmarshal(b, &body)
	return body, err
}
