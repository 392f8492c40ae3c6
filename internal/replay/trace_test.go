package replay

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/stretchr/testify/require"
)

func collect(trace Trace) (keys []string, err error) {
	err = trace(func(r Request) error { keys = append(keys, r.Key); return nil })
	return keys, err
}

func gzipped(t *testing.T, text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := io.WriteString(w, text)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return b.String()
}

func asUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestEverySpellingGivesTheSameKeys(t *testing.T) {
	const clean = "a\nb c\né😀\na\n"
	for name, input := range map[string]string{
		"clean":             clean,
		"BOM":               "\uFEFF" + clean,
		"CRLF":              strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                strings.ReplaceAll(clean, "\n", "\r"),
		"blank lines":       "\n\n" + strings.ReplaceAll(clean, "\n", "\n \n\n"),
		"spaces":            " " + strings.ReplaceAll(clean, "\n", " \t\n\u00a0"),
		"no last newline":   strings.TrimSuffix(clean, "\n"),
		"UTF-16LE":          asUTF16(binary.LittleEndian, "\uFEFF"+clean),
		"UTF-16BE":          asUTF16(binary.BigEndian, "\uFEFF"+clean),
		"UTF-16LE, no BOM":  asUTF16(binary.LittleEndian, clean),
		"UTF-16BE, no BOM":  asUTF16(binary.BigEndian, clean),
		"gzip":              gzipped(t, clean),
		"gzip of UTF-16":    gzipped(t, asUTF16(binary.LittleEndian, "\uFEFF"+clean)),
		"joined gzip files": gzipped(t, "\uFEFFa\nb c\n") + gzipped(t, "\uFEFFé😀\na\n"),
	} {
		for _, r := range []io.Reader{strings.NewReader(input), iotest.OneByteReader(strings.NewReader(input))} {
			keys, err := collect(Read(r))
			require.NoError(t, err, name)
			require.Equal(t, []string{"a", "b c", "é😀", "a"}, keys, name)
		}
	}
}

func TestBadTraceGetsAClearError(t *testing.T) {
	longest := strings.Repeat("x", MaxKey)
	for _, c := range []struct{ input, want string }{
		{"", "empty"},
		{"\uFEFF \r\n\n", "empty"},
		{gzipped(t, ""), "empty"},
		{longest + "\r\n" + longest + "x\n", "line 2 is longer than the limit of 65536"},
		{"a\r\n\r\n" + longest + longest, "line 3 is longer"},
		{"ab\nc\x00d\n", "line 2 has a NUL"},
		{"\xff\xfea\x00b", "UTF-16"},
		{"\xff\xfe\x00\xd8a\x00", "UTF-16"},
	} {
		_, err := collect(Read(strings.NewReader(c.input)))
		require.ErrorContains(t, err, c.want)
	}
}

func TestGzipCutAnywhereIsAnError(t *testing.T) {
	whole := gzipped(t, "one\ntwo\nthree\n")
	for n := 2; n < len(whole); n++ {
		_, err := collect(Read(strings.NewReader(whole[:n])))
		require.ErrorContains(t, err, "cut short", "at %d", n)
	}
}
