package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// execute runs a command line, which is split at spaces.
func execute(stdin, line string) (code int, stdout, stderr string) {
	var out, err strings.Builder
	code = run(strings.Fields(line), console{strings.NewReader(stdin), &out, &err})
	return code, out.String(), err.String()
}

func decodeLines[T any](t *testing.T, output string) (rows []T) {
	for line := range strings.Lines(output) {
		var row T
		require.NoError(t, json.Unmarshal([]byte(line), &row))
		rows = append(rows, row)
	}
	return rows
}

func TestHelpAndVersionGoToStandardOutput(t *testing.T) {
	for line, want := range map[string]string{
		"-h":          "Commands:",
		"help":        "Commands:",
		"help replay": "-capacity",
		"replay -h":   "-capacity",
		"version":     "actorcache ",
	} {
		code, stdout, stderr := execute("", line)
		require.Zero(t, code, line)
		require.Contains(t, stdout, want)
		require.Empty(t, stderr)
	}
}

func TestMistakesOnTheCommandLineAreNamed(t *testing.T) {
	for line, want := range map[string]string{
		"":                         "Usage:",
		"bogus":                    `unknown command "bogus"`,
		"replay -bogus":            "-bogus",
		"replay -capacity 0":       `"0" is not a whole number above 0`,
		"replay -capacity 1,,2":    `"" is not a whole number`,
		"replay -policy mru":       `unknown policy "mru"`,
		"compare -designs actor,x": `unknown design "x"`,
		"compare -goroutines 0":    "-goroutines must be",
		"compare -goroutines 1,x":  `"x" is not a whole number`,
		"compare -work 1s":         "-work must be",
		"compare -writes 25":       "-writes must be",
		"compare -writes NaN":      "-writes must be",
		"compare -keys 2000000000": "-keys must be",
		"compare -ttl 0s":          "-ttl must be",
		"compare -duration -1s":    "-duration must be",
		"compare -repeats 0":       "-repeats must be",
		"serve -maxmemory 1tb":     "such as 256mb",
		"serve -maxclients 0":      "-maxclients must be",
		"serve -save-interval -1s": "-save-interval must",
		"replay -format xml -":     `unknown format "xml"`,
		"replay -format csv -":     "-key goes with",
		"replay -key path":         "need a FILE",
		"serve b":                  `unexpected argument "b"`,
	} {
		code, stdout, stderr := execute("", line)
		require.Equal(t, 2, code, line)
		require.Contains(t, stderr, want)
		require.Empty(t, stdout)
	}
}

func TestStatusDrawsOverItselfAndOnlyOnATerminal(t *testing.T) {
	var screen strings.Builder
	for _, s := range []*status{newStatus(&screen), {terminal: &screen}} {
		s.show("abc")
		s.clear()
	}
	require.Equal(t, "\rabc\r   \r", screen.String())
}
