// Package report prints the tables and draws the charts of the manual.
package report

import (
	"fmt"
	"runtime"
	"strings"
)

// Machine describes where the figures were taken.
func Machine() string {
	return fmt.Sprintf("%s, %s/%s, %d CPUs", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
}

// Table starts a Markdown table on standard output.
func Table(title string, columns ...string) {
	fmt.Printf("\n%s\n\n", title)
	Row(columns...)
	fmt.Println("|---|" + strings.Repeat("--:|", len(columns)-1))
}

// Row prints a row of the table.
func Row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }
