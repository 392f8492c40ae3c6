// Package model tests the cache against a naive reference: step by step with
// rapid, and on concurrent histories with porcupine. It has only tests.
package model
