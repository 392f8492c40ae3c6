package otel

import (
	"fmt"
	"reflect"
	"sync"

	"go.opentelemetry.io/otel/metric"
)

// A provider adds up what is observed under one name, so each name is claimed here.
var (
	namesMu sync.Mutex
	names   = map[claim]bool{}
)

type claim struct {
	provider metric.MeterProvider
	name     string
}

// claimNames claims all of some names or none, and returns a function that frees them.
func claimNames(provider metric.MeterProvider, wanted []string) (release func(), err error) {
	if !reflect.ValueOf(provider).Comparable() {
		return func() {}, nil // there is no telling it from another
	}
	namesMu.Lock()
	defer namesMu.Unlock()
	for _, name := range wanted {
		if names[claim{provider, name}] {
			return nil, fmt.Errorf("otel: a cache named %q is already registered", name)
		}
	}
	for _, name := range wanted {
		names[claim{provider, name}] = true
	}
	return sync.OnceFunc(func() {
		namesMu.Lock()
		defer namesMu.Unlock()
		for _, name := range wanted {
			delete(names, claim{provider, name})
		}
	}), nil
}

type registration struct {
	metric.Registration
	release func()
}

func (r registration) Unregister() error {
	defer r.release()
	return r.Registration.Unregister()
}
