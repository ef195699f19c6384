//go:build !linux || portable

package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"
)

type (
	socket struct{}
	sender struct{}
)

// dial does not connect, because some systems then refuse a send that names the address.
func dial(local, _ netip.AddrPort) (*net.UDPConn, error) {
	return net.ListenUDP(network(local), net.UDPAddrFromAddrPort(local))
}

func (c *Conn) send(b []byte, to netip.AddrPort) error {
	_, err := c.conn.WriteToUDPAddrPort(b, to)
	return err
}

// Close closes the socket, which ends Serve.
func (c *Conn) Close() error { return c.conn.Close() }

func listenGroup(group netip.AddrPort, _ netip.Addr) (*net.UDPConn, error) {
	return nil, fmt.Errorf("join %v: %w", group, errors.ErrUnsupported)
}

// tune asks for less and less buffer, because these systems refuse a size in place of capping it.
func (c *Conn) tune() (err error) {
	for size := wantBuffer; size >= MaxPayload; size /= 2 {
		if err = errors.Join(c.conn.SetReadBuffer(size), c.conn.SetWriteBuffer(size)); err == nil {
			break
		}
	}
	return err
}

// kernelStats gives zeros: there is no portable way to ask.
func (c *Conn) kernelStats() (buffer int, drops uint64) { return 0, 0 }

const settlePause = 250 * time.Millisecond

func (c *Conn) waiting() bool { return false }

// Serve calls handle with each datagram until the socket is closed.
func (c *Conn) Serve(handle func(Batch)) error {
	buffer, batch := make([]byte, 1<<16), make(Batch, 1)
	for {
		n, from, err := c.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		}
		batch[0] = Train{netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), buffer[:n], n}
		if c.options.Timed {
			c.busy.Start()
		}
		handle(batch)
		c.busy.Stop()
	}
}

func (w *Writer) send() {
	for b, to := range w.Queued {
		_ = w.conn.Send(b, to) // counted in Stats
	}
}
