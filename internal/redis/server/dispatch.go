package server

import (
	"errors"
	"fmt"
	"strings"

	"github.com/actorcache/actorcache/internal/redis/resp"
)

// A replyError is an error as Redis words it, with its code in front.
type replyError string

func (e replyError) Error() string { return string(e) }

const (
	errSyntax     = replyError("ERR syntax error")
	errNotInteger = replyError("ERR value is not an integer or out of range")
)

func errorf(format string, args ...any) error { return replyError(fmt.Sprintf(format, args...)) }

func errArity(name string) error {
	return errorf("ERR wrong number of arguments for '%s' command", name)
}

// A request is what a client sent, and the command that it names.
type request struct {
	command *command // nil if it is unknown
	args    [][]byte
	err     error // why it cannot run
}

func resolve(args [][]byte) request {
	cmd := lookUp(args[0])
	if cmd == nil {
		var quoted string
		for i := 1; i < len(args) && len(quoted) < maxQuoted; i++ {
			quoted += "'" + excerpt(args[i], maxQuoted-len(quoted)) + "' "
		}
		return request{err: errorf("ERR unknown command '%s', with args beginning with: %s", excerpt(args[0], maxQuoted), quoted)}
	}
	if cmd.subcommands != nil && len(args) > 1 {
		parent := cmd
		cmd = parent.subcommand(args[1])
		if cmd == nil {
			return request{err: errorf("ERR unknown subcommand '%s'. Try %s HELP.", excerpt(args[1], maxQuoted), strings.ToUpper(parent.name))}
		}
	}
	if cmd.arity > 0 && len(args) != cmd.arity || len(args) < -cmd.arity {
		return request{command: cmd, err: errArity(cmd.name)}
	}
	return request{command: cmd, args: args}
}

func lookUp(name []byte) *command {
	for _, usual := range commands[:2] { // GET and SET are spared the map
		if is(name, usual.name) {
			return usual
		}
	}
	var lower [16]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, b := range name {
		lower[i] = toLower(b)
	}
	return byName[string(lower[:len(name)])]
}

func (cmd *command) subcommand(name []byte) *command {
	for _, sub := range cmd.subcommands {
		if is(name, sub.name[len(cmd.name)+1:]) {
			return sub
		}
	}
	return nil
}

// dispatch refuses, queues or runs a request, in Redis's order of checks.
func (c *client) dispatch(r request) {
	switch {
	case r.err != nil:
		c.refuse(r, r.err)
	case c.in.Guest && r.command.flags&noAuth == 0:
		c.refuse(r, replyError("NOAUTH Authentication required."))
	case c.multi != nil && r.command.flags&immediate == 0:
		c.enqueue(r)
	default:
		c.run(r)
	}
}

func (c *client) run(r request) {
	c.ran++
	if r.command.flags&write != 0 {
		c.wrote++
	}
	switch err := r.command.run(c, r.args); {
	case err == nil:
	case errors.Is(err, errExpireTime):
		c.reply.Error(fmt.Sprintf("%v in '%s' command", err, r.command.name))
	default:
		c.reply.Error(err.Error())
	}
}

func (c *client) ok() error {
	c.reply.Status("OK")
	return nil
}

// maxQuoted is how much of a client's text an error repeats.
const maxQuoted = 128

// excerpt cuts text as Redis does in an error: at a NUL, or at the limit.
func excerpt(text []byte, limit int) string {
	s, _, _ := strings.Cut(string(text[:min(len(text), limit)]), "\x00")
	return s
}

// is compares an argument with a lower-case word, ignoring ASCII case only.
func is(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, b := range arg {
		if toLower(b) != word[i] {
			return false
		}
	}
	return true
}

func toLower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b + 'a' - 'A'
	}
	return b
}

func parseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errNotInteger
	}
	return n, nil
}
