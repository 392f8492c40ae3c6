// Openfiles keeps the most recently used files open. A file is pinned while it is read, so
// an eviction never closes one that is in use, and no more are open than the capacity and the
// callers explain. The same shape serves prepared statements.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"github.com/actorcache/actorcache"
)

type files struct {
	cache *actorcache.Cache[string, *os.File]
	open  func(path string) (*os.File, error)
}

// newFiles keeps up to n files open. There are never more than n, plus the most calls of with that run at once.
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
	return &files{cache, os.Open}, err
}

// load first waits until the evicted files are closed. OnRemove runs on a goroutine of its own,
// so without that wait, files could be opened faster than it closes them.
func (f *files) load(ctx context.Context, path string) (*os.File, error) {
	if err := f.cache.WaitRemovals(ctx); err != nil {
		return nil, err
	}
	return f.open(path)
}

// with calls use on an open file. Callers share the file, so use gets no way to seek.
func (f *files) with(ctx context.Context, path string, use func(io.ReaderAt) error) error {
	file, release, err := f.cache.PinOrLoad(ctx, path, f.load)
	if err != nil {
		return err
	}
	defer release()
	return use(file)
}

// close returns once every file is closed, and so waits for those in use. A call of with
// that comes too late gets actorcache.ErrClosed.
func (f *files) close() error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return f.cache.Shutdown(ctx)
}

const capacity, callers, fileCount = 8, 32, 200

// readAll has each caller read every file, from a different start.
func (f *files) readAll(dir string) error {
	errs := make([]error, callers)
	var wg sync.WaitGroup
	for caller := range callers {
		wg.Go(func() {
			for i := 0; i < fileCount && errs[caller] == nil; i++ {
				path := filepath.Join(dir, strconv.Itoa((caller*7+i)%fileCount))
				errs[caller] = f.with(context.Background(), path, func(r io.ReaderAt) error {
					_, err := r.ReadAt(make([]byte, 4), 0)
					return err
				})
			}
		})
	}
	wg.Wait()
	return errors.Join(errs...)
}

func writeAll(dir string) (err error) {
	for i := 0; i < fileCount && err == nil; i++ {
		err = os.WriteFile(filepath.Join(dir, strconv.Itoa(i)), []byte("text"), 0o600)
	}
	return err
}

func run(dir string) error {
	if err := writeAll(dir); err != nil {
		return err
	}
	f, err := newFiles(capacity)
	if err != nil {
		return err
	}
	if err := errors.Join(f.readAll(dir), f.close()); err != nil {
		return err
	}
	fmt.Printf("%d callers have each read %d files through a cache of %d, and all are closed.\n", callers, fileCount, capacity)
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
