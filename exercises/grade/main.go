// Command grade says how far each student has come in the course. Run it in the clone's root:
//
//	go run ./exercises/grade FOLDER
//
// It looks for folders named lock and owner at any depth, and takes each one's parent for a student.
// Only their code is used: the checks are the clone's. That code runs with all your rights.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/actorcache/actorcache/exercises/internal/overlay"
)

var tracks = []string{"lock", "owner"}

const (
	steps    = 6
	maxTime  = 3 * time.Minute // for one step
	maxPrint = 1 << 20         // bytes of a step's output that are read
)

func main() {
	if len(os.Args) != 2 || strings.HasPrefix(os.Args[1], "-") {
		fmt.Fprintln(os.Stderr, "usage: go run ./exercises/grade FOLDER\nFOLDER has a folder for each student, with lock/cache.go and owner/cache.go in it.")
		os.Exit(2)
	}
	if err := gradeAll(os.Stdout, os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, "grade:", err)
		os.Exit(1)
	}
}

// gradeAll grades one track at a time, since the checks need the CPUs to themselves.
func gradeAll(out io.Writer, folder string) error {
	students, err := findStudents(folder)
	if err != nil {
		return err
	}
	if _, err := os.Stat("exercises/lock/steps_test.go"); err != nil {
		return errors.New("run this in the root of the clone")
	}
	width := len(slices.MaxFunc(students, func(a, b string) int { return len(a) - len(b) }))
	for _, student := range students {
		for _, track := range tracks {
			passed, why, err := grade(filepath.Join(folder, student, track), track)
			if err != nil {
				return err
			}
			fmt.Fprintln(out, strings.TrimSpace(printable(fmt.Sprintf("%-*s  %-5s  %d of %d  %s", width, student, track, passed, steps, why))))
		}
	}
	return nil
}

// findStudents returns the folders that hold a track, as paths within folder. It also
// returns each folder at the top that holds none, so that no student is passed over.
func findStudents(folder string) (students []string, err error) {
	top, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	if holdsWork(folder) {
		return []string{"."}, nil
	}
	for _, entry := range top {
		dir, before := filepath.Join(folder, entry.Name()), len(students)
		if info, err := os.Stat(dir); err == nil && !info.IsDir() || entry.Name()[0] == '.' { // a link may lead to a folder
			continue
		}
		_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, _ error) error { // what cannot be read holds no work
			if holdsWork(filepath.Join(dir, path)) {
				students = append(students, filepath.Join(entry.Name(), path))
				return fs.SkipDir // it may be a whole clone, with the solutions
			}
			return nil
		})
		if len(students) == before {
			students = append(students, entry.Name())
		}
	}
	if len(students) == 0 {
		err = fmt.Errorf("there is no work in %s: it needs a folder for each student, with a lock/cache.go or an owner/cache.go", folder)
	}
	return students, err
}

func holdsWork(dir string) bool {
	return slices.ContainsFunc(tracks, func(track string) bool { return len(goFiles(filepath.Join(dir, track))) > 0 })
}

// goFiles returns the names of the files in dir that the compiler would take, without tests.
func goFiles(dir string) (names []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") && !entry.IsDir() && name[0] != '.' && name[0] != '_' {
			names = append(names, name)
		}
	}
	return names
}

// grade returns the last step that the work in dir passes, and why it fails the next.
// Each step checks those before it too, so it begins with the last.
func grade(dir, track string) (passed int, why string, err error) {
	if len(goFiles(dir)) == 0 {
		return 0, "there is no " + track + "/cache.go", nil
	}
	temp, err := os.MkdirTemp("", "grade")
	if err != nil {
		return 0, "", err
	}
	defer os.RemoveAll(temp)
	files, ours := map[string][]byte{}, filepath.Join("exercises", track)
	for _, name := range goFiles(ours) {
		files[filepath.Join(ours, name)] = nil
	}
	for _, name := range goFiles(dir) {
		if files[filepath.Join(ours, name)], err = os.ReadFile(filepath.Join(dir, name)); err != nil {
			return 0, "cannot be read: " + err.Error(), nil //nolint:nilerr // the other students are still graded
		}
	}
	flag, err := overlay.Flag(temp, files)
	if err != nil {
		return 0, "", err
	}
	binary := filepath.Join(temp, "steps.exe")
	if printed, ok := run(".", "go", "test", "-c", "-vet=off", "-tags=exercise", flag, "-o", binary, "./exercises/"+track); !ok {
		return 0, "does not compile: " + compilerError(printed), nil
	}
	for passed = steps; passed > 0; passed-- {
		name := fmt.Sprint("TestStep", passed)
		printed, ok := run(temp, binary, "-test.v", "-test.run=^"+name+"$")
		if ok && strings.Contains(printed, "--- PASS: "+name+" ") { // work that calls os.Exit(0) has not passed
			break
		}
		why = fmt.Sprintf("step %d: %s", passed, reason(printed))
	}
	return passed, why, nil
}

// run returns the end of what a program has printed, and whether it has succeeded in time.
func run(dir, program string, args ...string) (printed string, ok bool) {
	ctx, cancel := context.WithTimeout(context.Background(), maxTime)
	defer cancel()
	var output tail
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = dir, &output, &output, time.Second
	err := cmd.Run()
	return string(output), err == nil
}

// A tail keeps the end of what is written, since a cache may print without end.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	if *t = append(*t, p...); len(*t) > 2*maxPrint {
		*t = slices.Clone((*t)[len(*t)-maxPrint:])
	}
	return len(p), nil
}

var (
	place   = regexp.MustCompile(`[\w.]+\.go:\d+.*`)
	message = regexp.MustCompile(`(?m)^[^#\n].*`)
	cause   = regexp.MustCompile(`(?m)^(?:=== ATTR +\S+ reason (.*)|((?:panic|fatal error): .*))`) // see course.fail
)

func compilerError(printed string) string {
	return cmp.Or(place.FindString(printed), message.FindString(printed))
}

func reason(printed string) string {
	if m := cause.FindStringSubmatch(printed); m != nil {
		return m[1] + m[2]
	}
	return "it ended without a result, or took more than " + maxTime.String()
}

// printable keeps a name or a message from moving the cursor, or from adding a line of its own.
func printable(text string) string {
	return regexp.MustCompile(`[[:cntrl:]]`).ReplaceAllString(text, "?")
}
