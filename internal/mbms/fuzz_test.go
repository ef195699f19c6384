package mbms

import "testing"

func FuzzTMGI(f *testing.F) {
	f.Add([]byte("00000100f110"))
	f.Add([]byte("\xa0\x00\x01\x13\x00\x10"))
	f.Fuzz(func(t *testing.T, b []byte) {
		tmgi, err := ParseTMGI(string(b))
		if err != nil {
			tmgi, err = DecodeTMGI(b)
		}
		if again, againErr := ParseTMGI(tmgi.String()); err == nil && again != tmgi {
			t.Fatalf("%v came back as %v, %v", tmgi, again, againErr)
		}
	})
}
