// Mutants changes the sound caches of lab/mutants, one place at a time, and prints how many of the
// changes cachetest finds. Run it in lab/, on a machine with nothing else to do.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/actorcache/actorcache/lab/mutants"
	"github.com/actorcache/actorcache/lab/report"
)

var only = flag.String("only", "", "try only the changes whose names match this regular expression")

var caches = []string{"swept", "timers", "listed", "loading", "owned"}

type mutant struct {
	mutants.Mutant
	cache string
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	all, err := generate(*only)
	if err != nil {
		return err
	}
	harmless, err := readHarmless()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "mutants")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := build(dir, all); err != nil {
		return err
	}
	type tally struct{ changes, harmless, caught, alarms int }
	tallies := map[string]*tally{"all": {}}
	for _, cache := range caches {
		tallies[cache] = &tally{}
	}
	for i, m := range all {
		rule, err := firstBrokenRule(dir, i)
		if err != nil {
			return err
		}
		outcome := cmp.Or(rule, "MISSED")
		if harmless[m.Name] && rule != "" {
			outcome = "ALARM " + rule
		} else if harmless[m.Name] {
			outcome = "harmless"
		}
		fmt.Printf("%-12s %s\n", outcome, m.Name)
		for _, t := range []*tally{tallies[m.cache], tallies["all"]} {
			t.changes++
			switch {
			case harmless[m.Name] && rule != "":
				t.alarms++
				fallthrough
			case harmless[m.Name]:
				t.harmless++
			case rule != "":
				t.caught++
			}
		}
	}
	fmt.Println(report.Machine())
	report.Table("Changes", "cache", "changes", "break a promise", "caught", "harmless, and failed")
	for _, cache := range append(caches, "all") {
		t := tallies[cache]
		report.Row(cache, fmt.Sprint(t.changes), fmt.Sprint(t.changes-t.harmless), fmt.Sprint(t.caught), fmt.Sprint(t.alarms))
	}
	return nil
}

// generate returns the changes whose names match only.
func generate(only string) (all []mutant, err error) {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return nil, err
	}
	for _, cache := range caches {
		source, err := os.ReadFile(filepath.Join("mutants", cache, "cache.go"))
		if err != nil {
			return nil, fmt.Errorf("run this in lab/: %w", err)
		}
		changed, err := mutants.Of(string(source))
		if err != nil {
			return nil, err
		}
		for _, m := range changed {
			if m.Name = cache + "." + m.Name; wanted.MatchString(m.Name) {
				all = append(all, mutant{m, cache})
			}
		}
	}
	if len(all) == 0 {
		return nil, errors.New("no change matches -only")
	}
	return all, nil
}

// readHarmless returns the names in harmless.txt. Its other lines begin with #, or are empty.
func readHarmless() (map[string]bool, error) {
	text, err := os.ReadFile(filepath.Join("mutants", "harmless.txt"))
	names := map[string]bool{}
	for line := range strings.Lines(string(text)) {
		if name := strings.TrimSpace(line); name != "" && !strings.HasPrefix(name, "#") {
			names[name] = true
		}
	}
	return names, err
}

// build makes one test binary in dir, with a package and a test for each mutant.
func build(dir string, all []mutant) error {
	root, err := filepath.Abs("..")
	if err != nil {
		return err
	}
	const library = "github.com/actorcache/actorcache"
	files := map[string]string{"go.mod": fmt.Sprintf("module mutants\ngo 1.25\nrequire %s v0.0.0\nreplace %[1]s => %q\n", library, root)}
	imports, tests := fmt.Sprintf("package mutants\nimport (%q; %q)\n", "testing", library+"/cachetest"), ""
	for i, m := range all {
		design, err := os.ReadFile(filepath.Join("mutants", m.cache, "design.go"))
		if err != nil {
			return err
		}
		files[fmt.Sprintf("m%d/cache.go", i)], files[fmt.Sprintf("m%d/design.go", i)] = m.Source, string(design)
		imports += fmt.Sprintf("import m%d \"mutants/m%[1]d\"\n", i)
		tests += fmt.Sprintf("func Test%d(t *testing.T) { cachetest.Test(t, m%[1]d.Design) }\n", i)
	}
	files["all_test.go"] = imports + tests
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			return err
		}
	}
	cmd := exec.Command("go", "test", "-c", "-vet=off", "-mod=mod", "-trimpath", "-o", "mutants.test")
	cmd.Dir, cmd.Stderr = dir, os.Stderr
	return cmd.Run()
}

var failedRule = regexp.MustCompile(`--- FAIL: Test\d+/(\w+)`)

// firstBrokenRule runs cachetest on a mutant, once and without -race. It returns "" if that passes.
func firstBrokenRule(dir string, i int) (string, error) {
	output, err := exec.Command(filepath.Join(dir, "mutants.test"), "-test.failfast", fmt.Sprintf("-test.run=^Test%d$", i)).CombinedOutput()
	if m := failedRule.FindSubmatch(output); m != nil && !strings.Contains(string(output), "cachetest: ") {
		return string(m[1]), nil
	} else if err != nil {
		return "", fmt.Errorf("%w:\n%s", err, output)
	}
	return "", nil
}
