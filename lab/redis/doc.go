// Package redis tests the server against real Redis and real clients. It has only
// tests, which skip without redis-server, redis-cli or node, except in CI.
package redis
