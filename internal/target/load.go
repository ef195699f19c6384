package target

import (
	"fmt"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/yamlfile"
)

const maxLoadUsers = 2_000_000

// Load is what load runs need beyond the rest of the file.
type Load struct {
	// Groups and Members are the largest load that `serve server` is provisioned for with no reset.
	Groups, Members int
	// FirstShard is the lab address of the shard that plays the BM-SC.
	FirstShard netip.Addr
	// Password and AccessToken are those of all its users.
	Password, AccessToken mc.Secret
}

func (t *Target) readLoad(load, sip yamlfile.Value) {
	load.Keys("groups", "members", "first_shard")
	t.Load = Load{
		Groups: int(load.Get("groups").Number(0, maxLoadUsers, 200)), Members: int(load.Get("members").Number(2, maxLoadUsers, 10)),
		FirstShard: t.Lab.Address, Password: secret(sip.Get("password_env")), AccessToken: secret(sip.Get("access_token_env")),
	}
	if first := t.peerAddress(load.Get("first_shard"), t.Lab.FirstPort); first.IsValid() {
		t.Load.FirstShard = first.Addr()
	}
	if users := uint64(t.Load.Groups) * uint64(t.Load.Members); users > maxLoadUsers {
		load.Refuse(fmt.Sprintf("these are %d users, need at most %d", users, maxLoadUsers))
	}
}
