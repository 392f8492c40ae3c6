// Released runs the tests and examples of each release against the code in this clone.
//
// It takes them from the git history, leaves out those that reach past the public API,
// and puts the rest in the place of today's tests, in a copy of the clone.
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const modulePath = "github.com/actorcache/actorcache"

var (
	only    = flag.String("only", "", "test only this release")
	module  = flag.String("module", "", "test only this module, such as . or lab")
	verbose = flag.Bool("v", false, "name the tests that are left out")
)

// suites lists, for each module, the packages whose tests use it as a program would.
// A release need not have them all.
var suites = []struct {
	module   string
	packages []string
}{
	{".", []string{".", "examples/...", "cmd/...", "internal/alloctest"}},
	{"lab", []string{"model", "codec", "alloctest", "exporters"}},
	{"contrib/otel", []string{"."}},
	{"contrib/prom", []string{"."}},
	{"contrib/redistier", []string{"."}},
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	top, err := output("", "git", "rev-parse", "--show-toplevel")
	if err != nil {
		log.Fatalf("this needs a git clone: %v", err)
	}
	clone, tested := strings.TrimSpace(top), false
	var failures error
	for _, r := range releases {
		if *only == "" || *only == r.commit {
			tested = true
			if err := r.test(clone, flag.Args()); err != nil {
				failures = errors.Join(failures, fmt.Errorf("release %s: %w", r.commit, err))
			}
		}
	}
	if !tested {
		log.Fatalf("%s is not a release", *only)
	}
	if failures != nil {
		log.Fatal(failures)
	}
}

// test runs r's tests on the clone's code. args go to "go test".
func (r release) test(clone string, args []string) (failures error) {
	work, err := os.MkdirTemp("", "released")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	then, now := filepath.Join(work, "then"), filepath.Join(work, "now")
	if err := errors.Join(extract(clone, r.commit, then), copyProduct(clone, now)); err != nil {
		return err
	}
	for i, e := range r.exceptions {
		if err := e.apply(then); err != nil {
			return err
		}
		if i == 0 || e.tests != r.exceptions[i-1].tests || e.why != r.exceptions[i-1].why {
			fmt.Printf("-- %s, an exception in %s: %s\n", r.commit, e.tests, e.why)
		}
	}
	for _, suite := range suites {
		var patterns []string
		for _, p := range suite.packages {
			if _, err := os.Stat(filepath.Join(then, suite.module, strings.TrimSuffix(p, "/..."))); err == nil {
				patterns = append(patterns, "./"+p)
			}
		}
		if patterns == nil || *module != "" && *module != suite.module {
			continue
		}
		kept, private, err := transplant(then, now, suite.module, patterns)
		if err != nil {
			return err
		}
		fmt.Printf("-- %s, %s: %d tests use only the public API, and %d do not\n", r.commit, suite.module, len(kept), len(private))
		if *verbose {
			fmt.Println("left out:", strings.Join(private, " "))
		}
		cmd := exec.Command("go", slices.Concat([]string{"test", "-trimpath", "-vet=off"}, patterns, args)...)
		cmd.Dir, cmd.Stdout, cmd.Stderr = filepath.Join(now, suite.module), os.Stdout, os.Stderr
		if err := cmd.Run(); err != nil {
			failures = errors.Join(failures, fmt.Errorf("its tests of %s fail: %w", suite.module, err))
		}
	}
	return failures
}

func extract(clone, commit, to string) error {
	if _, err := output(clone, "git", "archive", "-o", to+".tar", commit); err != nil {
		return err
	}
	if err := os.Mkdir(to, 0o700); err != nil {
		return err
	}
	_, err := output(to, "tar", "-xf", to+".tar")
	return err
}

// copyProduct copies the clone's files, committed or not, without its tests and examples.
func copyProduct(clone, to string) error {
	list, err := output(clone, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
	if err != nil {
		return err
	}
	for name := range strings.SplitSeq(strings.TrimSuffix(list, "\x00"), "\x00") {
		if strings.HasSuffix(name, "_test.go") || strings.HasPrefix(name, "examples/") || strings.Contains(name, "testdata/") {
			continue
		}
		data, err := os.ReadFile(filepath.Join(clone, name))
		if err == nil {
			err = writeFile(filepath.Join(to, name), data)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // git still lists a file that was just deleted
			return err
		}
	}
	return nil
}

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

func output(dir, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", cmd, err, &stderr)
	}
	return string(out), nil
}
