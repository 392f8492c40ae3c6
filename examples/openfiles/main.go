// Openfiles keeps the most recently used files open. A file is pinned while it is read, so
// an eviction never closes one that is in use. The same shape serves prepared statements.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/actorcache/actorcache"
)

type files struct {
	cache *actorcache.Cache[string, *os.File]
}

// newFiles keeps up to n files open, and more only while more are being read.
func newFiles(n int) (*files, error) {
	cache, err := actorcache.New(actorcache.Options[string, *os.File]{
		Capacity: n, DefaultTTL: time.Minute, Sliding: true,
		// This is the only place where a file is closed.
		OnRemove: func(r actorcache.Removal[string, *os.File]) {
			if err := r.Value.Close(); err != nil {
				log.Print(err)
			}
		},
	})
	return &files{cache}, err
}

func open(_ context.Context, path string) (*os.File, error) { return os.Open(path) }

// with calls use on an open file. Callers share the file, so use gets no way to seek.
func (f *files) with(ctx context.Context, path string, use func(io.ReaderAt) error) error {
	file, release, err := f.cache.PinOrLoad(ctx, path, open)
	if err != nil {
		return err
	}
	defer release()
	return use(file)
}

// close returns once every file is closed, and so waits for those in use. Let no new
// call of with begin: a file that is opened between the two steps would stay open.
func (f *files) close() error {
	f.cache.Clear() // Close alone drops the entries without a word to OnRemove
	return f.cache.Close()
}

func run(dir string) (err error) {
	f, err := newFiles(2)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.close()) }()
	for _, name := range []string{"one", "two", "six"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(name), 0o600); err != nil {
			return err
		}
	}
	for _, name := range []string{"one", "two", "one", "six"} {
		text := make([]byte, 3)
		if err := f.with(context.Background(), filepath.Join(dir, name), func(r io.ReaderAt) error {
			_, err := r.ReadAt(text, 0)
			return err
		}); err != nil {
			return err
		}
		fmt.Printf("read %s; files opened so far: %d\n", text, f.cache.Stats().Loads)
	}
	return nil
}

func main() {
	dir, err := os.MkdirTemp("", "openfiles")
	if err == nil {
		err = errors.Join(run(dir), os.RemoveAll(dir))
	}
	if err != nil {
		log.Fatal(err)
	}
}
