// Package exporters tests the metrics add-ons with a real tier, which neither imports.
package exporters
