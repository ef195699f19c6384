package mbms

import "testing"

func TestTMGILayout(t *testing.T) {
	for _, c := range []struct {
		text     string
		id       uint32
		mcc, mnc string
	}{
		{"00000100f110", 1, "001", "01"},
		{"12345662f210", 0x123456, "262", "01"},
		{"a1b2c3130014", 0xa1b2c3, "310", "410"},
	} {
		got, err := ParseTMGI(c.text)
		if err != nil || got.ServiceID != c.id || got.PLMN.MCC() != c.mcc || got.PLMN.MNC() != c.mnc || got.String() != c.text {
			t.Errorf("%s: got %v in %s-%s, %v", c.text, got, got.PLMN.MCC(), got.PLMN.MNC(), err)
		}
	}
}

func TestTMGIForms(t *testing.T) {
	full := TMGI{1, TestPLMN}
	for text, matches := range map[string]bool{"00000100F110": true, "000001": true, "00000200f110": false, "00000162f210": false} {
		if got, err := ParseTMGI(text); err != nil || got.Matches(full) != matches {
			t.Errorf("%s matches %v: got %v, %v", text, full, !matches, err)
		}
	}
	for _, bad := range []string{"", "0001", "00000100f11", "00000100f11g", "00000100f11000"} {
		if got, err := ParseTMGI(bad); err == nil {
			t.Errorf("%q was read as %v", bad, got)
		}
	}
}
