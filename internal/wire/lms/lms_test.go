package lms

import "testing"

func readsBack[T Subscription | Request | Locations](t *testing.T, b []byte) {
	if body, err := Parse[T](b); err == nil {
		if _, err := Parse[T](Encode(body)); err != nil {
			t.Fatalf("cannot read %q, written for %+v: %v", Encode(body), body, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"expTime":"2030-01-02T03:04:05+01:00","mclocClientID":"s","locationNotificationUri":"/n","users":["sip:a@x"]}`))
	f.Add([]byte(`{"subscriptionID":"1","locations":[{"user":"sip:a@x","ecgi":"00101","mbmsSaId":7}]}`))
	f.Fuzz(func(t *testing.T, b []byte) {
		readsBack[Subscription](t, b)
		readsBack[Request](t, b)
		readsBack[Locations](t, b)
	})
}
