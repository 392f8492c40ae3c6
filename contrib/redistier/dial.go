package redistier

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"strings"

	"github.com/redis/rueidis"
)

// dial makes the client's connections, and closes them when the link closes. The client
// itself would first wait for each, and for any look at the sentinels in progress.
func (l *link) dial(ctx context.Context, addr string, dialer *net.Dialer, config *tls.Config) (conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, dialer.Timeout)
	defer cancel()
	defer context.AfterFunc(l.ctx, cancel)()
	switch own := l.options.DialFn; { //nolint:staticcheck // it is deprecated, but users may have set it
	case l.ctx.Err() != nil:
		return nil, net.ErrClosed
	case l.options.DialCtxFn != nil:
		conn, err = l.options.DialCtxFn(ctx, addr, dialer, config)
	case own != nil:
		conn, err = own(addr, dialer, config)
	case config != nil:
		conn, err = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext(ctx, "tcp", addr)
	default:
		conn, err = dialer.DialContext(ctx, "tcp", addr)
	}
	if err != nil {
		return nil, err
	}
	if l.options.DisableTCPNoDelay { // the client would not see through a linkConn
		raw := conn
		if secure, ok := raw.(*tls.Conn); ok {
			raw = secure.NetConn()
		}
		if tcp, ok := raw.(*net.TCPConn); ok {
			_ = tcp.SetNoDelay(false) // it is only a hint
		}
	}
	return &linkConn{conn, context.AfterFunc(l.ctx, func() { conn.Close() })}, nil
}

type linkConn struct {
	net.Conn
	forget func() bool
}

func (c *linkConn) Close() error {
	c.forget()
	return c.Conn.Close()
}

// checkAddresses explains a failure to connect, if an address can never be dialled.
func checkAddresses(o *rueidis.ClientOption) error {
	if o.DialCtxFn != nil || o.DialFn != nil { //nolint:staticcheck // as above
		return nil // they may take any form
	}
	for i, addr := range o.InitAddress {
		host, port, err := net.SplitHostPort(addr)
		number, _ := net.LookupPort("tcp", port)
		if err != nil || number == 0 || strings.ContainsAny(host, "/@, ") {
			// The address stays out of the error: a URL may hold a password.
			return fmt.Errorf(`redistier: Redis.InitAddress[%d] must have the form host:port, as in "127.0.0.1:6379"; rueidis.ParseURL takes a URL`, i)
		}
	}
	return nil
}
