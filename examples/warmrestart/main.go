// Warmrestart saves a cache when it stops and restores it when it starts.
package main

import (
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/actorcache/actorcache"
)

type cache = actorcache.Cache[string, int]

// restore treats a missing file as a cold start.
func restore(c *cache, path string) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	return c.Restore(file)
}

// save writes beside path and then renames, so a crash leaves the old file whole.
func save(c *cache, path string) error {
	file, err := os.CreateTemp(filepath.Dir(path), "saving-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := errors.Join(c.Save(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// serve is one life of a service, which counts its own starts.
func serve(path string) (starts int, err error) {
	c, err := actorcache.New(actorcache.Options[string, int]{DefaultTTL: time.Hour})
	if err != nil {
		return 0, err
	}
	defer c.Close()
	if err := restore(c, path); err != nil {
		return 0, err
	}
	if starts, err = c.Update("starts", func(n int, _ bool) (int, error) { return n + 1, nil }); err != nil {
		return 0, err
	}
	return starts, save(c, path)
}

func main() {
	dir, err := os.MkdirTemp("", "warmrestart")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	for range 2 {
		starts, err := serve(filepath.Join(dir, "cache.snapshot"))
		if err != nil {
			log.Panic(err)
		}
		fmt.Println("start number", starts)
	}
}
