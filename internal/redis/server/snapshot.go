package server

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

type snapshotter interface {
	Save(io.Writer) error
	Restore(*os.File) error
	Len() int
}

// A snapshotFile keeps a cache on disk.
type snapshotFile struct {
	path    string
	cache   snapshotter
	logger  *slog.Logger
	unlock  func()
	saving  sync.Mutex  // so that an older save cannot replace a newer one
	closing atomic.Bool // only the last save is still wanted

	unsaved atomic.Int64 // write commands since the last save began
	savedAt atomic.Int64 // in Unix seconds
	failed  atomic.Bool  // the last save did
}

// openSnapshot takes the file for this server, restores it if it exists, and checks
// that it can be replaced.
func openSnapshot(path string, cache snapshotter, logger *slog.Logger) (*snapshotFile, error) {
	path = followLinks(path) // or a save would replace the link
	f := &snapshotFile{path: path, cache: cache, logger: logger}
	f.savedAt.Store(time.Now().Unix())
	// The lock is a file of its own, because each save makes the snapshot a new file.
	var err error
	if f.unlock, err = lockFile(filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".lock")); errors.Is(err, errLocked) {
		return nil, fmt.Errorf("%s is in use by another server: give each its own -snapshot", path)
	} else if err != nil {
		return nil, fmt.Errorf("cannot save to %s: %w", path, err)
	}
	if err = f.restore(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("cannot read %s: %w; the file is untouched: move it away to start empty", path, err)
	} else if err = f.tidy(); err != nil {
		err = fmt.Errorf("cannot save to %s: %w", path, err)
	}
	if err != nil {
		f.unlock()
		return nil, err
	}
	return f, nil
}

var errLocked = errors.New("the file is locked")

// followLinks is filepath.EvalSymlinks for a file that may not exist yet.
func followLinks(path string) string {
	for range 40 { // past that, opening it will name the loop
		dir, name := filepath.Split(path)
		if resolved, err := filepath.EvalSymlinks(cmp.Or(dir, ".")); err == nil {
			dir, path = resolved+string(filepath.Separator), filepath.Join(resolved, name)
		}
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		path = target
		if !filepath.IsAbs(target) {
			path = dir + target
		}
	}
	return path
}

func (f *snapshotFile) restore() error {
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := f.cache.Restore(file); err != nil {
		return err
	}
	f.logger.Info("snapshot restored", "file", f.path, "keys", f.cache.Len())
	return nil
}

func (f *snapshotFile) tempPrefix() string { return "." + filepath.Base(f.path) + ".saving-" }

// tidy makes a temporary file, to find out now if that is impossible, and removes
// it along with any that a killed save left behind.
func (f *snapshotFile) tidy() error {
	dir := filepath.Dir(f.path)
	probe, err := os.CreateTemp(dir, f.tempPrefix()+"*")
	if err != nil {
		return err
	}
	probe.Close()
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), f.tempPrefix()) {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

func (f *snapshotFile) save() error {
	f.saving.Lock()
	defer f.saving.Unlock()
	if f.closing.Load() {
		return ErrClosed // a queue of SAVEs must not hold up the last one
	}
	return f.write()
}

// close saves for the last time, and lets another server have the file.
func (f *snapshotFile) close() error {
	f.closing.Store(true)
	f.saving.Lock()
	defer f.saving.Unlock()
	defer f.unlock()
	return f.write()
}

func (f *snapshotFile) write() error {
	start, writes := time.Now(), f.unsaved.Load()
	err := f.replace()
	f.failed.Store(err != nil)
	if err != nil {
		f.logger.Error("snapshot not saved", "file", f.path, "error", err)
		return fmt.Errorf("cannot save to %s: %w", f.path, err)
	}
	f.unsaved.Add(-writes)
	f.savedAt.Store(start.Unix())
	f.logger.Info("snapshot saved", "file", f.path, "took", time.Since(start))
	return nil
}

// replace puts a new file in place only once all of it is on the disk.
func (f *snapshotFile) replace() error {
	temp, err := os.CreateTemp(filepath.Dir(f.path), f.tempPrefix()+"*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if old, err := os.Stat(f.path); err == nil {
		// Not every file system has these, and the data matters more.
		keepOwner(temp, old)
		_ = temp.Chmod(old.Mode().Perm())
	}
	if err := errors.Join(f.cache.Save(temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), f.path); err != nil || runtime.GOOS == "windows" {
		return err // Windows cannot sync a folder
	}
	dir, err := os.Open(filepath.Dir(f.path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func (f *snapshotFile) saveEvery(interval time.Duration, done <-chan struct{}) {
	for {
		select {
		case <-done:
			return
		case <-time.After(interval):
			if f.unsaved.Load() > 0 {
				_ = f.save() // it is logged, and tried again next time
			}
		}
	}
}
