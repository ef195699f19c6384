package traffic

import (
	"testing"
	"time"
)

func FuzzParseRate(f *testing.F) {
	f.Add("max")
	f.Add("+050")
	f.Fuzz(func(t *testing.T, s string) {
		if rate, err := ParseRate(s); err == nil {
			if again, _ := ParseRate(rate.String()); again != rate || validatePace(rate, time.Second) != nil {
				t.Fatalf("%q gives %v, and that %v", s, rate, again)
			}
		}
	})
}
