package redisstore

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/valkey-io/valkey-go"
)

const (
	// bufferSize is each way, for each connection. The client's default is half a MiB.
	bufferSize = 32 << 10
	// loginTimeout is long, as the caller's context is what limits a call. It cannot be turned off.
	loginTimeout = time.Hour
)

// A conn is a client with one socket, for one call at a time. The client heeds no cancellation
// while it logs in or streams, so it gets no context: a call is ended by cutting the socket.
type conn struct {
	valkey.Client
	socket net.Conn // beneath TLS, whose Close may block
}

// dial connects. The first command logs in.
func dial(ctx context.Context, s *settings) (*conn, error) {
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", s.address)
	if err != nil {
		return nil, err
	}
	stream := socket
	if s.tls != nil {
		secure := tls.Client(socket, s.tls)
		if err := secure.HandshakeContext(ctx); err != nil {
			socket.Close()
			return nil, err
		}
		stream = secure
	}
	// NewClient dials at once for its pipeline, which cannot stream, and does without if that
	// fails. So the socket is on offer only afterwards, and only once.
	offer := make(chan net.Conn, 1)
	client, err := valkey.NewClient(valkey.ClientOption{
		InitAddress: []string{s.address},
		DialCtxFn: func(context.Context, string, *net.Dialer, *tls.Config) (net.Conn, error) {
			select {
			case stream := <-offer:
				return stream, nil
			default:
				return nil, net.ErrClosed
			}
		},
		Username:              s.user,
		Password:              s.password,
		SelectDB:              s.database,
		ClientSetInfo:         valkey.DisableClientSetInfo,
		ForceSingleClient:     true,
		DisableAutoPipelining: true,
		DisableCache:          true,
		DisableRetry:          true,
		PipelineMultiplex:     -1,
		ConnWriteTimeout:      -1,
		Dialer:                net.Dialer{Timeout: loginTimeout},
		ReadBufferEachConn:    bufferSize,
		WriteBufferEachConn:   bufferSize,
	})
	if client == nil {
		socket.Close()
		return nil, err
	}
	offer <- stream
	return &conn{client, socket}, nil
}

func (c *conn) do(command valkey.Completed) error {
	return c.Do(context.Background(), command).Error()
}

// transact runs commands with nothing in between, and returns their replies or the first error.
func (c *conn) transact(commands ...valkey.Completed) ([]valkey.ValkeyMessage, error) {
	all := append([]valkey.Completed{c.B().Multi().Build()}, commands...)
	results := c.DoMulti(context.Background(), append(all, c.B().Exec().Build())...)
	for _, result := range results {
		if err := result.Error(); err != nil {
			return nil, err
		}
	}
	replies, err := results[len(results)-1].ToArray()
	if err != nil {
		return nil, err
	}
	if len(replies) != len(commands) {
		return nil, errors.New("the server left a command of a transaction unanswered")
	}
	for _, reply := range replies {
		if err := reply.Error(); err != nil {
			return nil, err
		}
	}
	return replies, nil
}

// cut fails the command that is under way. Any goroutine may call it.
func (c *conn) cut() { c.socket.Close() }

func (c *conn) close() {
	c.cut()
	c.Close()
}
