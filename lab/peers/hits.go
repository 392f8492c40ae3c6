package peers

import (
	"os"
	"time"

	"github.com/actorcache/actorcache/internal/replay"
)

// HitRatio plays a trace file through a subject: Get, then Put on a miss. Each
// Put is applied before the next Get. The result is in percent.
func HitRatio(name, path string, capacity int) (float64, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	s := starters[name](setup{capacity: capacity, ttl: time.Hour})
	defer s.close()
	var hits, requests float64
	err = replay.Read(file)(func(key string) error {
		if requests++; s.has(key) {
			hits++
		} else {
			s.Put(key)
			s.Drain()
		}
		return nil
	})
	return 100 * hits / requests, err
}
