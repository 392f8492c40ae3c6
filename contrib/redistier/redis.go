package redistier

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/rueidis"

	"github.com/actorcache/actorcache"
)

// A reading is what Redis said of a key.
type reading[V any] struct {
	value V
	found bool
	asked time.Time // before the request, so that its travel time counts against ttl
	ttl   time.Duration
}

func (r *reading[V]) left() time.Duration {
	if r.ttl == actorcache.Forever {
		return r.ttl
	}
	return r.ttl - time.Since(r.asked)
}

// An outage is an error that says nothing about the key: Redis did not answer,
// or is not serving.
type outage struct{ error }

func (o outage) Unwrap() error { return o.error }

// isOutage looks at nil first, because errors.As allocates and a hit comes this way.
func isOutage(err error) bool { return err != nil && errors.As(err, new(outage)) }

func keyError(verb, key string, err error) error {
	return fmt.Errorf("redistier: %s key %q: %w", verb, key, err)
}

// redisError words an error from the client. A nil reply is no error.
func redisError(verb, key string, err error) error {
	reply, isReply := rueidis.IsRedisErr(err)
	switch {
	case err == nil, rueidis.IsRedisNil(err):
		return nil
	case errors.Is(err, rueidis.ErrClosing):
		return actorcache.ErrClosed
	case isReply && strings.HasPrefix(reply.Error(), "WRONGTYPE"):
		return keyError("decode", key, err)
	}
	return outage{keyError(verb, key, err)}
}

// fetch reads a key from Redis, and returns how long a copy may be kept.
func (t *Tier[V]) fetch(ctx context.Context, key string) (reading[V], time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, t.options.Timeout)
	defer cancel()
	r, name := reading[V]{asked: time.Now()}, t.options.Prefix+key
	// The two need no transaction: a write between them invalidates the first.
	replies := t.client.DoMulti(ctx, t.client.B().Get().Key(name).Build(), t.client.B().Pttl().Key(name).Build())
	data, err := replies[0].AsBytes()
	if err != nil {
		return r, 0, redisError("get", key, err)
	}
	millis, err := replies[1].AsInt64()
	if err != nil {
		return r, 0, redisError("get", key, err)
	}
	value, err := t.options.Codec.Decode(data)
	if err != nil {
		return r, 0, keyError("decode", key, err)
	}
	r.value, r.found, r.ttl = value, true, time.Duration(millis)*time.Millisecond
	if millis == -1 || millis > actorcache.Forever.Milliseconds() {
		r.ttl = actorcache.Forever
	}
	return r, r.left(), nil
}

func (t *Tier[V]) encode(key string, value V) ([]byte, error) {
	data, err := t.options.Codec.Encode(value)
	if err != nil {
		return nil, keyError("encode", key, err)
	}
	return data, nil
}

func (t *Tier[V]) set(ctx context.Context, key string, data []byte, ttl time.Duration, flags ...string) error {
	ctx, cancel := context.WithTimeout(ctx, t.options.Timeout)
	defer cancel()
	if ttl != actorcache.Forever {
		flags = append(flags, "PX", strconv.FormatInt(max(1, ttl.Milliseconds()), 10))
	}
	command := t.client.B().Arbitrary("SET").Keys(t.options.Prefix + key).Args(string(data)).Args(flags...).Build()
	return redisError("set", key, t.client.Do(ctx, command).Error())
}

// del first sets the key to a value that has already expired. Deleting an absent
// key would invalidate nothing, and a replica that is loading it has to hear.
func (t *Tier[V]) del(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(ctx, t.options.Timeout)
	defer cancel()
	name := t.options.Prefix + key
	replies := t.client.DoMulti(ctx,
		t.client.B().Set().Key(name).Value("").PxatMillisecondsTimestamp(1).Build(),
		t.client.B().Del().Key(name).Build())
	// Only the DEL has to succeed. A full Redis refuses the SET.
	return redisError("remove", key, replies[1].Error())
}
