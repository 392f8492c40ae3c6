package server

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/actorcache/actorcache/internal/redis/resp"
)

type infoSection struct{ name, fields string }

// info replies later, because within EXEC it is on the owner and cannot ask for Stats.
func info(c *client, args [][]byte) error {
	c.reply.Later(func(w *resp.Writer) {
		asked := func(name string) bool {
			return slices.ContainsFunc(args[1:], func(arg []byte) bool { return is(arg, name) })
		}
		all := len(args) == 1 || asked("default") || asked("all") || asked("everything")
		var texts []string
		for _, section := range c.infoSections() {
			if all || asked(strings.ToLower(section.name)) {
				texts = append(texts, "# "+section.name+"\n"+section.fields)
			}
		}
		w.Text(strings.ReplaceAll(strings.Join(texts, "\n"), "\n", "\r\n"))
	})
	return nil
}

func (c *client) infoSections() []infoSection {
	s := c.server
	stats := s.cache.Stats()
	clients, buffers := s.memory.usage()

	persistence := fmt.Sprintf("loading:0\naof_enabled:0\naof_rewrite_in_progress:0\nrdb_bgsave_in_progress:%d\n", map[bool]int{true: 1}[s.memory.save.Load() != nil])
	if f := s.file; f != nil {
		persistence += fmt.Sprintf("rdb_changes_since_last_save:%d\nrdb_last_save_time:%d\nrdb_last_bgsave_status:%s\n",
			f.unsaved.Load(), f.savedAt.Load(), map[bool]string{false: "ok", true: "err"}[f.failed.Load()])
	}
	var keyspace string
	_ = s.onOwner(func(*view) { // a closed cache has no keys
		for n, db := range s.keyspace.counts {
			if db.keys > 0 {
				keyspace += fmt.Sprintf("db%d:keys=%d,expires=%d,avg_ttl=0\n", n, db.keys, db.expiring)
			}
		}
	})
	return []infoSection{
		{"Server", fmt.Sprintf("redis_version:%s\nserver_name:actorcache\nredis_mode:standalone\nprocess_id:%d\ntcp_port:%s\nuptime_in_seconds:%d\n",
			redisVersion, os.Getpid(), c.port(), time.Since(s.started)/time.Second)},
		{"Clients", fmt.Sprintf("connected_clients:%d\nblocked_clients:0\nmaxclients:%d\n", clients, s.config.MaxClients)},
		{"Memory", fmt.Sprintf("used_memory:%d\nmaxmemory:%d\nmaxmemory_policy:%s\nmem_clients_normal:%d\nmaxmemory_clients:%d\n",
			stats.Weight, s.config.MaxMemory, s.evictionPolicy(), buffers, maxBuffers)},
		{"Persistence", persistence},
		{"Stats", fmt.Sprintf("total_connections_received:%d\ntotal_commands_processed:%d\nrejected_connections:%d\n"+
			"expired_keys:%d\nevicted_keys:%d\nkeyspace_hits:%d\nkeyspace_misses:%d\n",
			s.accepted.Load(), s.commands.Load(), s.rejected.Load(), stats.Expirations, stats.Evictions, stats.Hits, stats.Misses)},
		{"Replication", "role:master\nconnected_slaves:0\n"},
		{"Cluster", "cluster_enabled:0\n"},
		{"Keyspace", keyspace},
	}
}
