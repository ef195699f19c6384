package traffic

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/backhaul"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/meter"
	"github.com/mbmslab/mbmslab/internal/target"
)

// hubLinger keeps the BM-SC of all shards up for those that end a little later.
const hubLinger = 2 * time.Second

// areasOf gives each shard service areas of its own, one for each bearer. They count up from the network's first.
func (s *scenario) areasOf(shard Shard) (areas []mbms.ServiceArea) {
	next := s.lab.Plan.Network().Areas[0]
	for index := min(shard.Index, 1); index <= shard.Index; index++ {
		first, end := Shard{index, shard.Count}.span(s.config.Groups)
		for areas = nil; first < end; first += lab.LoadSubchannels {
			areas, next = append(areas, next), next+1
		}
	}
	return areas
}

// sharesServer: a server has one BM-SC, so the first shard plays that for all.
func (s *scenario) sharesServer() bool { return s.product != nil && s.config.Shard.Count > 1 }

func (s *scenario) playsBMSC() bool {
	return s.config.Listeners > 0 && (!s.sharesServer() || s.config.Shard.Index == 1)
}

func (s *scenario) planBMSC() error {
	plan, shard := &s.lab.Plan, s.config.Shard
	if plan.Areas, plan.NoBMSC = s.areasOf(shard), s.sharesServer() && !s.playsBMSC(); !s.sharesServer() || plan.NoBMSC {
		return nil
	}
	var far []mbms.ServiceArea
	last := s.areasOf(Shard{shard.Count, shard.Count})
	for area := plan.Areas[len(plan.Areas)-1]; area != last[len(last)-1]; area++ {
		far = append(far, area+1)
	}
	site := s.product.Lab
	hub, err := backhaul.OpenHub(&edge.Host{Addr: site.Address}, site.At(target.BearerPort).Port(), far)
	if err != nil {
		return err
	}
	s.closers, plan.Areas = append(s.closers, hub.Close), slices.Concat(plan.Areas, far)
	plan.Air = func(near air.Network) air.Network {
		hub.Near = near
		return hub
	}
	return nil
}

// openCell returns one in the area, whose RTP goes to m.
func (s *scenario) openCell(area mbms.ServiceArea, m *meter.Meter) (*cell, error) {
	role, place := edge.Role(fmt.Sprint("cell-", area)), s.cellAt(uint32(area), area)
	host := s.meterHost(role)
	if s.playsBMSC() {
		modem, err := s.lab.NewModem(role, place, m.Measure)
		return newCell(modem), err
	}
	hub := netip.AddrPortFrom(s.product.Load.FirstShard, s.product.Lab.At(target.BearerPort).Port())
	modem, err := backhaul.OpenModem(host, hub, place, m.Measure)
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, modem.Close)
	return newCell(modem), nil
}

func (s *scenario) cellAt(id uint32, areas ...mbms.ServiceArea) mbms.Cell {
	place := lab.Cell(id, areas...)
	place.PLMN = s.lab.Plan.Network().FirstTMGI.PLMN
	return place
}
