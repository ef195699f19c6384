//go:build interop

package mb2c

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// wiresharkAVPs has "code vendor name" for each AVP of Wireshark's dictionary, in lower case.
func wiresharkAVPs(t *testing.T) map[string]bool {
	folders, err := exec.Command("tshark", "-G", "folders").Output()
	global := regexp.MustCompile(`Global configuration:\s*(.*)`).FindSubmatch(folders)
	if err != nil || global == nil {
		t.Fatalf("tshark -G folders: %v\n%s", err, folders)
	}
	files, _ := filepath.Glob(filepath.Join(string(global[1]), "diameter", "*.xml"))
	known := map[string]bool{}
	for _, file := range files {
		b, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, tag := range regexp.MustCompile(`<avp [^>]*>`).FindAllString(string(b), -1) {
			attribute := func(name string) string {
				_, rest, _ := strings.Cut(tag, " "+name+`="`)
				value, _, _ := strings.Cut(rest, `"`)
				return value
			}
			known[strings.ToLower(attribute("code")+" "+attribute("vendor-id")+" "+attribute("name"))] = true
		}
	}
	return known
}

// This covers the definitions that no procedure sends, too.
func TestWiresharkHasEveryAVPOfTheDictionary(t *testing.T) {
	known, ours := wiresharkAVPs(t), dictionary.Apps()[0].AVP
	if len(ours) == 0 {
		t.Fatal("the dictionary is empty")
	}
	for _, a := range ours {
		vendor := ""
		if a.VendorID == 10415 {
			vendor = "tgpp"
		}
		if key := strings.ToLower(fmt.Sprint(a.Code, " ", vendor, " ", a.Name)); !known[key] {
			t.Errorf("Wireshark has no %q", key)
		}
	}
}
