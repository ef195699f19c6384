package traffic

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	setupWorkers = 16
	setupLimit   = 30 * time.Second // for one client's part in one phase
)

// setUp brings every call to where its talker has the floor and its listeners are on MBMS.
func (s *scenario) setUp(ctx context.Context) error {
	if err := s.plan(); err != nil {
		return err
	}
	if err := s.lab.Start(ctx); err != nil {
		return err
	}
	var members, entrants, listeners, talkers []*member
	for _, c := range s.calls {
		members, listeners, talkers = append(members, c.members...), append(listeners, c.onMBMS...), append(talkers, c.members[0])
		if c.entrant != nil {
			entrants = append(entrants, c.entrant)
		}
	}
	if err := each(ctx, append(members, entrants...), s.enrol); err != nil {
		return err
	}
	if err := each(ctx, listeners, func(ctx context.Context, m *member) error { return await(ctx, m.bearer, "no bearer became available") }); err != nil {
		return err
	}
	var conducting context.Context
	conducting, s.stopConducting = context.WithCancel(ctx)
	s.entrants = len(entrants)
	for _, m := range entrants {
		s.conducting.Go(func() { s.keepEntering(conducting, m) })
	}
	return each(ctx, talkers, func(ctx context.Context, m *member) error {
		if err := s.takeFloor(ctx, m); err != nil {
			return err
		}
		s.conducting.Go(func() { s.conduct(conducting, m.call) })
		for _, listener := range m.call.onMBMS {
			if err := await(ctx, listener.onMBMS, string(listener.role)+" did not move to MBMS"); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *scenario) enrol(ctx context.Context, m *member) (err error) {
	client := s.lab.Client(m.role)
	if err := client.Register(ctx); err != nil && s.product != nil {
		return fmt.Errorf("%w; is %s provisioned, as docs/load.md describes?", err, lab.PublicIdentity(m.role))
	} else if err != nil {
		return err
	}
	if err := client.Affiliate(ctx, m.call.group); err != nil || m == m.call.entrant {
		return err
	}
	if err := s.join(ctx, m); err != nil || m.talker == nil {
		return err
	}
	m.uplink, m.voice.PayloadType, err = m.readAnswer(s.mix)
	return err
}

// join makes a video call an emergency call, so that its members receive without asking at each burst.
func (s *scenario) join(ctx context.Context, m *member) error {
	if m.call.format.Medium == mc.Video {
		return s.lab.Client(m.role).JoinInEmergency(ctx, m.call.group)
	}
	return s.lab.Client(m.role).JoinChat(ctx, m.call.group)
}

func each(ctx context.Context, members []*member, do func(context.Context, *member) error) error {
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(setupWorkers)
	for _, m := range members {
		workers.Go(func() error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			ctx, cancel := context.WithTimeout(ctx, setupLimit)
			defer cancel()
			if err := do(ctx, m); err != nil {
				return fmt.Errorf("%s in %s: %w", m.role, m.call.group, err)
			}
			return nil
		})
	}
	return workers.Wait()
}

func await(ctx context.Context, e event, otherwise string) error {
	select {
	case <-e:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%s: %w", otherwise, ctx.Err())
	}
}
