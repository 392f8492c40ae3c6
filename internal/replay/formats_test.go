package replay

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func readAs(key, text string) (keys []string, summary string, err error) {
	r := Reader{Format: Auto, Key: key, Report: func(s string) { summary = s }}
	keys, err = collect(r.Files(strings.NewReader(text), "-"))
	return keys, summary, err
}

func TestAccessLogGivesTheTargetsOfGETAndHEAD(t *testing.T) {
	keys, summary, err := readAs("", `192.0.2.1 - - [01/Jan/2026:10:00:00 +0000] "GET /a?x=1,2 HTTP/1.1" 200 512
shop.example:443 2001:db8::1 - a user [01/Jan/2026:10:00:01 +0000] "HEAD /say\"hi\" HTTP/2.0" 200 - "-" "x] \"GET /no"
192.0.2.1 - - [01/Jan/2026:10:00:02 +0000] "POST /a HTTP/1.1" 200 512
192.0.2.1 - - [01/Jan/2026:10:00:03 +0000] "-" 408 0
192.0.2.1 - - [01/Jan/2026:10:00:04 +0000] "GET /old" 200 1
192.0.2.1 - - [01/Jan/2026:10:00:05 +0000] "GET /cut-sh`)
	require.NoError(t, err)
	require.Equal(t, []string{"/a?x=1,2", `/say\"hi\"`, "/old"}, keys)
	require.Contains(t, summary, "an access log, the targets of GET and HEAD; 3 requests, 3 lines passed over")
}

func TestMonitorGivesTheKeysOfCommandsThatRead(t *testing.T) {
	keys, summary, err := readAs("", `OK
1.000000 [0 127.0.0.1:5] "get" "a b"
1.000000 [0 [::1]:5] "MGET" "a" "\" \"" ""
1.000000 [0 lua] "HGET" "h" "field"
1.000000 [3 unix:/run/redis.sock] "GET" "a"
1.000000 [0 127.0.0.1:5] "SET" "a" "`+strings.Repeat("x", 3*MaxRecord)+`"
1.000000 [0 127.0.0.1:5] "ZUNION" "2" "y" "z" "WITHSCORES"
1.000000 [0 127.0.0.1:5] "XREAD" "COUNT" "1" "streams" "s" "0"
1.000000 [0 127.0.0.1:5] "GET"`)
	require.NoError(t, err)
	require.Equal(t, []string{"a b", "a", `\" \"`, "", "h", `3"a`, "y", "z", "s"}, keys)
	require.Contains(t, summary, "9 requests, 3 lines passed over")
}

func TestEverySpellingOfATableGivesTheSameKeys(t *testing.T) {
	const header, body = "time,Path,bytes\n", "10:00:00,/a,1\n10:00:01,\"/b,\"\"c\"\"\",2\n10:00:02,/a,3\n"
	for name, text := range map[string]string{
		"clean":             header + body,
		"title":             "Requests, by time\n\n" + header + body,
		"two headers":       "When,What,How much\n" + header + body,
		"padded title":      "path,,\n,,\n" + header + body + ",,\n",
		"joined files":      header + strings.Replace(body, "10:00:02", "\uFEFF"+header+"10:00:02", 1),
		"semicolons":        "sep=;\ntime;Path;bytes\n10:00:00;/a;1,5\n10:00:01;\"/b,\"\"c\"\"\";2,5\n10:00:02;/a;3,5\n",
		"tabs":              "time\tPath\tbytes\n\t/a\t1\n10:00:01\t/b,\"c\"\t2\n10:00:02\t/a\t\n",
		"quotes and spaces": "\"time\", \"Path\" , bytes\n\"two\nlines\", /a ,1\n1, \"/b,\"\"c\"\"\", 2\n2,\"/a\",3",
		"UTF-16 and CR":     asUTF16(binary.LittleEndian, "\uFEFF"+strings.ReplaceAll(header+body, "\n", "\r")),
	} {
		for _, key := range []string{"path", "2"} {
			keys, _, err := readAs(key, text)
			require.NoError(t, err, name)
			require.Equal(t, []string{"/a", `/b,"c"`, "/a"}, keys, "%s, -key %s", name, key)
		}
		_, _, err := readAs("", text)
		require.ErrorContains(t, err, "with -key", name)
	}
	keys, summary, err := readAs("2", body)
	require.NoError(t, err)
	require.Len(t, keys, 3)
	require.Contains(t, summary, "with no header")
	_, _, err = readAs("", body)
	require.ErrorContains(t, err, "with -key")

	keys, _, err = readAs("tile", "tile\n1,2\n3,4\n")
	require.NoError(t, err)
	require.Equal(t, []string{"1,2", "3,4"}, keys)
}

func TestListOfKeysIsNotTakenForAnythingElse(t *testing.T) {
	for _, text := range []string{
		"1,2\n3,4\n1,2", "12,654,1583\n12,654,1584", "Smith, John\nDoe, Jane\nRoe, Jim", "user,alice\nuser,bob",
		"a b\tc\nd e\tf", "{user1}:a\n{user2}:b", "[1,2]\n[3,4]", "BZh9 is a key\nb", "key\n1\n2", "\"open\nb",
		"SELECT a, b FROM t\nSELECT c, d FROM u", "id,name\nid,name\nid,size", "OK\na",
		`"GET /a HTTP/1.1"` + "\n" + `"GET /b HTTP/1.1"`, "GET /a\nGET /b", `user:{"id":1}` + "\n" + `find {"id":2}`, "#fields\n#tag", `say "GET /a" twice`,
	} {
		keys, _, err := readAs("", text)
		require.NoError(t, err, text)
		require.Equal(t, strings.Split(text, "\n"), keys)
	}
}

func TestJSONFieldIsFoundByItsPath(t *testing.T) {
	const text = `{"req": {"path": "/\u0061", "ids": [7, 12345678901234567890]}, "url.path": "/flat"}
{"req": {"path": null}}
not JSON
{"req": {"path": 1.50}}`
	for key, want := range map[string][]string{
		"req.path": {"/a", "1.50"}, "REQ.Path": {"/a", "1.50"}, "req.ids.1": {"12345678901234567890"}, "url.path": {"/flat"},
	} {
		keys, _, err := readAs(key, text)
		require.NoError(t, err)
		require.Equal(t, want, keys)
	}
}

func TestWhatCannotBeReadGetsTheWayOut(t *testing.T) {
	const table, object = "time,path\n1,/a\n2,/b\n", `{"a": {"b": 1}, "c": 2}`
	for _, c := range []struct{ key, text, want string }{
		{"url", table, `there is no column "url"; the columns are "time", "path"`},
		{"/a", table, `there is no column "/a"`},
		{"3", table, "there is no column 3"},
		{"0", table, "counting from 1"},
		{"id", "id,ID2,id\n1,2,3\n", "several columns"},
		{"path", table + "3,\"/c\n4,/d\n", "line 4 opens a quote"},
		{"path", table + strings.Repeat("x", 2*MaxRecord), "line 4 is longer"},
		{"", object, `-key; the fields are "a.b", "c"`},
		{"a", object, `at "a"; the fields are "a.b", "c"`},
		{"", "[\n  {\n  \"a\": 1}]", "-key"},
		{"a", "[{\"a\": 1}]", "jq -c"},
		{"1", `1.0 [0 lua] "GET" "a"`, "takes no -key"},
		{"", `1.0 [0 lua] "DEL" "a"`, "read as redis-cli MONITOR output, it has no request"},
		{"", "\xfd7zXZ\x00\x00", "xz data; unpack it through a pipe: xz -dc FILE | actorcache replay -"},
		{"", "\x28\xb5\x2f\xfd\x00", "zstd -dc"},
		{"", gzipped(t, strings.Repeat("a", 257)+"ustar\x00"), "tar -xOf"},
	} {
		_, _, err := readAs(c.key, c.text)
		require.ErrorContains(t, err, c.want)
	}
}

func TestPipeInTheAdviceQuotesThePath(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("it's; a.zip", []byte("PK\x03\x04\x00"), 0o600))
	_, err := collect((&Reader{Format: Auto}).Files(nil, "it's; a.zip"))
	require.ErrorContains(t, err, `unzip -p 'it'\''s; a.zip' |`)
}

func TestBzip2IsReadUnlessItIsCut(t *testing.T) {
	const packed = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\xa3\x7b\x92\xa9\x00\x00\x02\x41\x00\x00\x10\x30\x00\x20\x00\x30\xcc\x0c\x7a\x84\x5e\x2e\xe4\x8a\x70\xa1\x21\x46\xf7\x25\x52"
	keys, _, err := readAs("", packed+packed)
	require.NoError(t, err)
	require.Equal(t, []string{"a", "b", "a", "a", "b", "a"}, keys)
	for n := 10; n < len(packed); n++ {
		_, _, err := readAs("", packed[:n])
		require.ErrorContains(t, err, "bzip2 data is cut short", "at %d", n)
	}
}

func TestDistinctKeysAreCountedInBoundedMemory(t *testing.T) {
	var d distinct
	for i := range 4 * maxCounted {
		if n, exact := d.count(); i == maxCounted {
			require.True(t, exact && n == maxCounted)
		}
		d.add(hashOf(fmt.Sprint(i)))
		d.add(hashOf("0"))
	}
	n, exact := d.count()
	require.False(t, exact)
	require.InEpsilon(t, 4*maxCounted, n, 0.01)
	require.LessOrEqual(t, len(d.hashes), maxCounted)
}
