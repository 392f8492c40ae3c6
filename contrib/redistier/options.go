package redistier

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/redis/rueidis"

	"github.com/actorcache/actorcache"
)

// Options configures a [Tier]. Only Redis.InitAddress is required.
type Options[V any] struct {
	// Redis configures the client: addresses, credentials, TLS and so on. The tier
	// makes the client itself, because it has to control tracking on every
	// connection. Options that would get in the way of that are an error.
	Redis rueidis.ClientOption

	// Prefix is put before each key in Redis.
	Prefix string

	// DefaultTTL is the TTL in Redis for Put and GetOrLoad. Zero is no expiry.
	DefaultTTL time.Duration

	// Capacity is the most local copies. Zero is 10,000.
	Capacity int

	// Timeout bounds each exchange with Redis. Zero is one second. It is also the
	// default of Redis.Dialer.Timeout and Redis.ConnWriteTimeout.
	Timeout time.Duration

	// Codec turns values into bytes and back. Nil is JSON.
	Codec Codec[V]
}

// A Codec encodes values for Redis. It must be safe for concurrent use.
type Codec[V any] interface {
	Encode(V) ([]byte, error)
	Decode([]byte) (V, error)
}

type jsonCodec[V any] struct{}

func (jsonCodec[V]) Encode(value V) ([]byte, error) { return json.Marshal(value) }

func (jsonCodec[V]) Decode(data []byte) (value V, err error) {
	err = json.Unmarshal(data, &value)
	return value, err
}

func (o *Options[V]) check() error {
	switch r := &o.Redis; {
	case o.DefaultTTL < 0:
		return fmt.Errorf("redistier: DefaultTTL must not be negative, got %v", o.DefaultTTL)
	case o.Capacity < 0:
		return fmt.Errorf("redistier: Capacity must not be negative, got %v", o.Capacity)
	case o.Timeout < 0:
		return fmt.Errorf("redistier: Timeout must not be negative, got %v", o.Timeout)
	case r.OnInvalidations != nil || r.ClientTrackingOptions != nil || r.DisableCache:
		return errors.New("redistier: leave Redis.OnInvalidations, ClientTrackingOptions and DisableCache unset: the tier does the tracking")
	case r.AlwaysRESP2 || r.DisableAutoPipelining:
		return errors.New("redistier: invalidations cannot arrive with Redis.AlwaysRESP2 or DisableAutoPipelining")
	case r.Dialer.KeepAlive < 0 || r.ConnWriteTimeout < 0:
		return errors.New("redistier: a negative Redis.Dialer.KeepAlive or ConnWriteTimeout would hide a dead connection")
	}
	return nil
}

func (o *Options[V]) setDefaults() {
	o.DefaultTTL = cmp.Or(o.DefaultTTL, actorcache.Forever)
	o.Capacity = cmp.Or(o.Capacity, 10_000)
	o.Timeout = cmp.Or(o.Timeout, time.Second)
	if o.Codec == nil {
		o.Codec = jsonCodec[V]{}
	}
	r := &o.Redis
	r.Dialer.Timeout = cmp.Or(r.Dialer.Timeout, o.Timeout)
	r.ConnWriteTimeout = cmp.Or(r.ConnWriteTimeout, o.Timeout)
	// By default the client retries until the context ends, which is not prompt.
	r.DisableRetry = r.DisableRetry || r.RetryDelay == nil
	// With no option, Redis tracks every key that a connection reads.
	r.ClientTrackingOptions = []string{}
}
