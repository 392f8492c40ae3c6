// Conformance runs cachetest on other Go caches, and prints the table of docs/cachetest.md.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"os/exec"
	"strings"

	"github.com/actorcache/actorcache/lab/report"
)

func main() {
	cmd := exec.Command("go", "test", "github.com/actorcache/actorcache/lab/conformance", "-json", "-count=1", "-run", "^TestPeer$", "-peers")
	cmd.Stderr = os.Stderr
	output, err := cmd.Output() // it fails if a peer does

	var peers []string
	rules := map[[2]string][]string{} // by peer and outcome
	for line := range bytes.Lines(output) {
		var event struct{ Action, Test string }
		if json.Unmarshal(line, &event) != nil {
			continue
		}
		switch path := strings.Split(event.Test, "/"); {
		case len(path) == 2 && event.Action == "run":
			peers = append(peers, path[1])
		case len(path) == 3:
			key := [2]string{path[1], event.Action}
			rules[key] = append(rules[key], path[2])
		}
	}
	if len(peers) == 0 {
		log.Fatalf("no peer was checked (%v); run this in lab/", err)
	}
	fmt.Println(report.Machine())
	report.Table("Rules", "cache", "kept", "skipped", "broken")
	for _, peer := range peers {
		count := func(outcome string) string { return fmt.Sprint(len(rules[[2]string{peer, outcome}])) }
		report.Row(peer, count("pass"), count("skip"), strings.Join(rules[[2]string{peer, "fail"}], ", "))
	}
}
