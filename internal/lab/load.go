package lab

import (
	"fmt"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
)

// LoadSubchannels is how many groups of a load share a bearer.
const LoadSubchannels = 100

// LoadGroup returns the ID of a load's group with a number, from 1.
func LoadGroup(group int) string { return GroupID(fmt.Sprint("load-", group)) }

// LoadClient returns the role of a group's member, from 1. Member 0 comes and goes.
// The names do not depend on the size of a load, so one provisioning serves all smaller ones.
func LoadClient(group, member int) edge.Role {
	return edge.Role(fmt.Sprint("load-", group, "-", member))
}

// ProvisionForLoad adds the users and groups of every load up to a size.
func ProvisionForLoad(s *control.ServerSetup, size target.Load) {
	if size.Groups > 0 {
		s.Subchannels = LoadSubchannels
	}
	for group := 1; group <= size.Groups; group++ {
		g := control.Group{ID: LoadGroup(group), Type: mc.Chat}
		for member := 0; member <= size.Members; member++ {
			client := LoadClient(group, member)
			s.Users, g.Members = append(s.Users, control.User{ID: UserID(client), PublicIdentity: PublicIdentity(client)}), append(g.Members, UserID(client))
		}
		s.Groups = append(s.Groups, g)
	}
}
