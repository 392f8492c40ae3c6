package exporters

import (
	"reflect"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/redis/rueidis"
	"github.com/stretchr/testify/require"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/actorcache/actorcache/contrib/otel"
	"github.com/actorcache/actorcache/contrib/prom"
	"github.com/actorcache/actorcache/contrib/redistier"
	"github.com/actorcache/actorcache/internal/redis/redistest"
)

// Both find a tier by the shape of TierStats. If that changed, they would take a tier
// for a plain cache, without a word.
func TestBothExportersHaveEveryFieldOfTierStats(t *testing.T) {
	tier, err := redistier.New(redistier.Options[int]{Redis: rueidis.ClientOption{InitAddress: []string{redistest.Start(t).Addr}}})
	require.NoError(t, err)
	defer tier.Close()
	var names []string

	registry := prometheus.NewRegistry()
	registry.MustRegister(prom.NewCollector(map[string]prom.Source{"tier": tier}))
	families, err := registry.Gather()
	require.NoError(t, err)
	for _, family := range families {
		names = append(names, family.GetName())
	}

	reader := sdk.NewManualReader()
	_, err = otel.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), map[string]otel.Source{"tier": tier})
	require.NoError(t, err)
	var data metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &data))
	for _, m := range data.ScopeMetrics[0].Metrics {
		names = append(names, m.Name)
	}

	for _, prefix := range []string{"actorcache_tier_", "actorcache.tier."} {
		require.Equal(t, reflect.TypeFor[redistier.TierStats]().NumField(), strings.Count(strings.Join(names, " "), prefix), prefix)
	}
}
