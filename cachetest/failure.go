package cachetest

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// A failure is a breach of a rule, in words.
type failure struct {
	What    string   // what went wrong, as a sentence without its full stop
	History []string // the calls that show it
	Where   []string // places in the user's code
	Cause   string   // in place of the rule's usual one
	Advice  string   // on the Design
	Rule    string   // that a script has broken
	Hang    bool
}

const panicCause = "Usually it is a map or a list that is used without its lock, a nil that was not expected, or a channel that is closed while in use."

// fail ends the trial with f, whose history is calls.
func fail(f *failure, calls ...call) {
	f.History = table(calls)
	panic(verdict{Failure: f})
}

func (f *failure) text(r rule, command string) string {
	var b strings.Builder
	b.WriteString(coach.Wrap(f.What + ": " + r.says))
	for _, line := range f.evidence(r) {
		fmt.Fprintf(&b, "  %s\n", line)
	}
	advice := f.Advice
	if r.name == "Concurrency" {
		advice = "If the cache is not meant for concurrent use, set Design.Serial to true."
	}
	fmt.Fprintf(&b, "%sTo run this rule again:\n  %s\n", coach.Wrap(strings.TrimSpace(cmp.Or(f.Cause, r.cause)+" "+advice)), command)
	return b.String()
}

// evidence returns the calls, or else what the check did, and then the places in the code.
func (f *failure) evidence(r rule) []string {
	if len(f.History) == 0 {
		return append([]string{"The check " + r.does}, f.Where...)
	}
	return slices.Concat(f.History, f.Where)
}

// maxRows keeps a failure on one screen.
const maxRows = 11

// table lists calls in the order in which they began.
func table(calls []call) []string {
	if len(calls) == 0 {
		return nil
	}
	slices.SortStableFunc(calls, func(a, b call) int { return cmp.Compare(a.start, b.start) })
	shown := mostTelling(calls)
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprint(w, "time\tgoroutine\tcall")
	for _, i := range shown {
		fmt.Fprintf(w, "\n%s\t%d\t%v", short(calls[i].start), calls[i].client, calls[i])
	}
	if hidden := len(calls) - len(shown); hidden > 0 {
		fmt.Fprintf(w, "\n\t\t(%d calls between these are not shown)", hidden)
	}
	w.Flush()
	return strings.Split(b.String(), "\n")
}

// mostTelling returns the positions of the calls that there is room for. After the wrong result, it prefers
// the write of the value in question, the other writes of its key, its reads, and the latest calls.
func mostTelling(calls []call) []int {
	wrong := calls[max(0, slices.IndexFunc(calls, func(k call) bool { return k.want != "" }))]
	rank := func(k call) int {
		writes := k.name != "Get" && (k.name != "GetOrLoad" || k.loaded)
		return slices.Index([]bool{
			k.want != "" || k.key == "", k.key == wrong.key && writes && (k.value == wrong.value || quote(k.value) == wrong.want),
			k.key == wrong.key && writes, k.key == wrong.key, true,
		}, true)
	}
	order := make([]int, len(calls))
	for i := range order {
		order[i] = len(calls) - 1 - i
	}
	slices.SortStableFunc(order, func(i, j int) int { return rank(calls[i]) - rank(calls[j]) })
	return slices.Sorted(slices.Values(order[:min(len(order), maxRows)]))
}

func (k call) String() string {
	args, result := quote(k.key), ""
	switch k.name {
	case "":
		return k.args // a remark
	case "New", "Close":
		args = k.args
	case "Get":
		result = " = " + found(k.value, k.ok)
		if k.ttl > 0 && k.ttl < time.Hour {
			result += ", now expires at " + short(k.start+k.ttl)
		}
	case "Put", "PutTTL":
		args += ", " + quote(k.value)
		if k.name == "PutTTL" {
			args += ", " + short(k.ttl)
		}
		if k.ttl < time.Hour || k.start > time.Minute && k.ttl <= 3*maxTTL {
			result = ", expires at " + short(k.start+k.ttl)
		}
	case "Update":
		args, result = args+", append "+quote(k.args), " is given "+found(k.value, k.ok)
	case "GetOrLoad":
		args, result = args+", a load that "+k.args, " = "+quote(k.value)
		if k.err != nil {
			result = " = error " + quote(k.err.Error())
		}
		if k.loaded {
			result += "; its load ran"
		} else {
			result += "; its load did not run"
		}
	}
	if k.copies > 1 && k.want == "" {
		result += fmt.Sprintf(", and the same for %d more keys", k.copies-1)
	}
	if k.want != "" {
		result += ", want " + k.want
	}
	return k.name + "(" + args + ")" + cmp.Or(k.result, result)
}

// wanting returns k with what it should have given.
func (k call) wanting(want string) call {
	k.want = want
	return k
}

// remark returns a line of a history that is no call.
func (c *client) remark(format string, args ...any) call {
	return call{client: c.id, start: c.now(), args: fmt.Sprintf(format, args...)}
}

func found(value string, ok bool) string {
	if !ok {
		return "miss"
	}
	return quote(value)
}

// quote shortens a long string, but keeps both of its ends.
func quote(s string) string {
	if len(s) <= 24 {
		return strconv.Quote(s)
	}
	if name := strings.TrimRight(s, padding); len(name) < 12 {
		return strconv.Quote(name+padding+"...") + "(" + strconv.Itoa(len(s)>>10) + " KB)"
	}
	return strconv.Quote(s[:7]+"..."+s[len(s)-3:]) + "(" + strconv.Itoa(len(s)) + " bytes)"
}

// short is d.String without zeros at the end, or digits that say nothing.
func short(d time.Duration) string {
	if d == actorcache.Forever {
		return "Forever"
	} else if d > time.Millisecond {
		d = d.Round(time.Microsecond)
	}
	s := d.String()
	for _, zero := range []string{"m0s", "h0m"} {
		if strings.HasSuffix(s, zero) {
			s = s[:len(s)-2]
		}
	}
	return s
}

func firstLine(s string) string {
	s, _, _ = strings.Cut(s, "\n")
	if len(s) > 120 {
		s = strings.ToValidUTF8(s[:120], "") + "..."
	}
	return s
}
