package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"time"
)

// A status is one line of progress, drawn over itself. It is silent unless it
// is on a terminal.
type status struct {
	terminal io.Writer // nil if there is none
	drawn    time.Time
	width    int
}

func newStatus(w io.Writer) *status {
	if file, ok := w.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
			return &status{terminal: w}
		}
	}
	return &status{}
}

func (s *status) show(text string) {
	if s.terminal != nil && time.Since(s.drawn) > 100*time.Millisecond {
		fmt.Fprintf(s.terminal, "\r%-*s", s.width, text)
		s.drawn, s.width = time.Now(), len(text)
	}
}

func (s *status) clear() {
	if s.width > 0 {
		fmt.Fprintf(s.terminal, "\r%*s\r", s.width, "")
		s.width = 0
	}
}

func printJSON[T any](w io.Writer, rows []T) error {
	encoder := json.NewEncoder(w)
	for _, row := range rows {
		if err := encoder.Encode(row); err != nil {
			return err
		}
	}
	return nil
}

// bar draws a share from 0 to 1.
func bar(share float64) string { return strings.Repeat("█", int(math.Round(share*24))) }

// commas writes a count with thousands separators.
func commas[T int | uint64](n T) string {
	s := strconv.FormatUint(uint64(n), 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}
