package traffic

import (
	"errors"
	"fmt"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/target"
)

// readProduct returns the server of the target file, or nil if there is none.
func (c Config) readProduct() (*lab.Product, error) {
	if c.Target == "" {
		return nil, nil
	}
	t, err := target.Read(c.Target)
	if err != nil {
		return nil, err
	}
	service := target.Feature(services[newMix(c.Profile, false).largest().Medium])
	switch {
	case t.Kind == target.BMSC:
		return nil, fmt.Errorf("%s describes a BM-SC, which takes load from `mbmslab traffic send --bmsc %v --area %d`", c.Target, t.Address, t.Network.Areas[0])
	case t.Kind != target.Server:
		return nil, fmt.Errorf("%s describes a %s, and a load run needs a server", c.Target, t.Kind)
	case c.Profile == Mixed:
		return nil, errors.New("the profile mixed needs a server for each service, and a target is one; run voice and video side by side")
	case len(c.Sweep) > 0:
		return nil, errors.New("a sweep compares the server's CPU time, which is known only of the built-in one")
	case !t.Claims(service):
		return nil, fmt.Errorf("%s does not list %s under supports", c.Target, service)
	case c.Shard.Count > 1:
		t.Control = target.Control{} // one shard's reset would end the others' calls
	}
	return lab.NewProduct(t), nil
}
