package serve

import (
	"context"
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// metrics is an edge.Observer that counts, and logs at the debug level.
type metrics struct {
	log      *slog.Logger
	registry *prometheus.Registry
	messages *prometheus.CounterVec
	resets   prometheus.Counter
}

func newMetrics(p *Process) *metrics {
	m := &metrics{log: p.Log, registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(prometheus.WrapRegistererWith(prometheus.Labels{"role": string(p.Role)}, m.registry))
	m.messages = with.NewCounterVec(prometheus.CounterOpts{Name: "mbmslab_messages_total", Help: "Messages, but for those on the media path of a server or BM-SC."}, []string{"interface", "direction"})
	m.resets = with.NewCounter(prometheus.CounterOpts{Name: "mbmslab_starts_total", Help: "Times that the role was provisioned and started."})
	gauge := func(name, help string, read func(*edge.Host) uint64) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			if host := p.currentHost(); host != nil {
				return float64(read(host))
			}
			return 0
		})
	}
	gauge("mbmslab_up", "1 while the role runs, and 0 between a stop and a reset.", func(*edge.Host) uint64 { return 1 })
	gauge("mbmslab_media_drops", "Reads lost for want of buffer, at the media sockets that are open.", func(h *edge.Host) uint64 { return h.MediaStats().Drops })
	gauge("mbmslab_media_send_failures", "Sends that failed, at the media sockets that are open.", func(h *edge.Host) uint64 { return h.MediaStats().SendFailures })
	return m
}

func (p *Process) currentHost() *edge.Host {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.host
}

func (*metrics) Opened(edge.Role, edge.Endpoint) {}

func (*metrics) Closed(edge.Role, edge.Endpoint) {}

func (m *metrics) Sent(_ edge.Role, message edge.Message) { m.count("sent", message) }

func (m *metrics) Received(_ edge.Role, message edge.Message) { m.count("received", message) }

// count logs a message's kind and none of its text, which may hold secrets.
func (m *metrics) count(direction string, message edge.Message) {
	m.messages.WithLabelValues(string(message.Interface), direction).Inc()
	if m.log.Enabled(context.Background(), slog.LevelDebug) && !message.Interface.CarriesMedia() {
		for _, e := range trace.New().Preview(message) {
			m.log.Debug(direction, "interface", message.Interface, "type", e.Name(), "from", message.Src, "to", message.Dst)
		}
	}
}
