package target

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"regexp"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/yamlfile"
)

func uri(v yamlfile.Value, otherwise string) string {
	text := strings.Trim(v.Text(otherwise), "<>")
	if scheme, rest, _ := strings.Cut(text, ":"); strings.EqualFold(scheme, "sip") {
		text = "sip:" + rest
	}
	if parsed, err := mcsip.ParseURI(text); parsed.Password != "" {
		v.Refuse("a URI must not hold a password; use password_env")
	} else if err != nil {
		v.Refuse(err.Error())
	}
	return text
}

// identities finds a URI that two users or groups have.
type identities map[string]yamlfile.Value

func (taken identities) claim(kind string, v yamlfile.Value, otherwise string) string {
	text := uri(v, otherwise)
	if first, twice := taken[kind+text]; twice {
		if !v.Given() {
			v = first
		}
		v.Refuse(fmt.Sprintf("%.80q is taken by another user or group; each needs its own", text))
	}
	taken[kind+text] = v
	return text
}

var variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// secret quotes only what looks like a variable's name, since the secret itself may have been typed in its place.
func secret(v yamlfile.Value) mc.Secret {
	name := v.Text("")
	value := os.Getenv(name)
	switch {
	case name == "" || value != "":
	case variableName.MatchString(name) && name == strings.ToUpper(name):
		v.Refuse(fmt.Sprintf("the environment variable %s is not set", name))
	default:
		v.Refuse("need the name of an environment variable that is set, with no $, and not the secret itself")
	}
	return mc.Secret(value)
}

var userKeys = []string{"id", "public_identity", "username", "password_env", "access_token_env"}

func readUser(v yamlfile.Value, name string, sip yamlfile.Value, taken identities) User {
	u := User{
		ID:             taken.claim("id", v.Get("id"), "sip:"+name+"@mc.example"),
		PublicIdentity: taken.claim("public", v.Get("public_identity"), "sip:"+name+"@ims.example"),
		AccessToken:    cmp.Or(secret(v.Get("access_token_env")), secret(sip.Get("access_token_env"))),
	}
	u.Credentials = mc.Credentials{
		Username: v.Get("username").Text(strings.TrimPrefix(u.PublicIdentity, "sip:")),
		Password: cmp.Or(secret(v.Get("password_env")), secret(sip.Get("password_env"))),
	}
	return u
}

func (t *Target) readUsers(users, sip yamlfile.Value, taken identities) {
	t.Users = map[edge.Role]User{}
	var names []string
	for _, role := range roles(ClientRole, Clients) {
		names = append(names, string(role))
		t.Users[role] = readUser(users.Get(string(role)).Keys(userKeys...), string(role), sip, taken)
	}
	users.Keys(names...)
}

func (t *Target) readGroups(groups yamlfile.Value, taken identities) {
	groups.Keys("chat", "prearranged", "second_chat", "second_prearranged")
	read := func(key, name string) string {
		return taken.claim("id", groups.Get(key), "sip:"+name+"@groups.mc.example")
	}
	t.Groups = [2]Groups{
		{read("chat", "fire-chat"), read("prearranged", "fire")},
		{read("second_chat", "police-chat"), read("second_prearranged", "police")},
	}
}

var (
	mccDigits = regexp.MustCompile(`^[0-9]{3}$`)
	mncDigits = regexp.MustCompile(`^[0-9]{2,3}$`)
)

func digits(v yamlfile.Value, form *regexp.Regexp, otherwise, need string) string {
	text := v.Text(otherwise)
	if !form.MatchString(text) {
		v.RefuseText(need + ", leading zeros included, such as " + otherwise)
		return otherwise
	}
	return text
}

func (t *Target) readNetwork(network yamlfile.Value) {
	network.Keys("mcc", "mnc", "area_a", "area_b", "unknown_area", "first_tmgi", "unknown_tmgi")
	plmn := mbms.NewPLMN(digits(network.Get("mcc"), mccDigits, "001", "3 digits"), digits(network.Get("mnc"), mncDigits, "01", "2 or 3 digits"))
	area := func(key string, otherwise uint64) mbms.ServiceArea {
		return mbms.ServiceArea(network.Get(key).Number(0, math.MaxUint16, otherwise))
	}
	n := Network{
		FirstTMGI: tmgi(network.Get("first_tmgi"), "000001", plmn), UnknownTMGI: tmgi(network.Get("unknown_tmgi"), "fffffe", plmn),
		Areas: [2]mbms.ServiceArea{area("area_a", 101), area("area_b", 102)}, UnknownArea: area("unknown_area", 65000),
	}
	if n.Areas[0] == n.Areas[1] || n.UnknownArea == n.Areas[0] || n.UnknownArea == n.Areas[1] {
		network.Refuse(fmt.Sprintf("area_a, area_b and unknown_area are %d, %d and %d; they must differ", n.Areas[0], n.Areas[1], n.UnknownArea))
	}
	t.Network = n
}

func tmgi(v yamlfile.Value, otherwise string, plmn mbms.PLMN) mbms.TMGI {
	t, err := mbms.ParseTMGI(strings.TrimPrefix(strings.ToLower(v.Text(otherwise)), "0x"))
	switch {
	case err != nil || t.ServiceID == 0:
		v.RefuseText("a service ID of 6 hexadecimal digits that is not zero, such as " + otherwise + ", or all 12 digits")
	case t.PLMN != mbms.PLMN{} && t.PLMN != plmn:
		v.Refuse(fmt.Sprintf("this TMGI is of the PLMN %s-%s, but mcc and mnc say %s-%s", t.PLMN.MCC(), t.PLMN.MNC(), plmn.MCC(), plmn.MNC()))
	}
	t.PLMN = plmn
	return t
}
