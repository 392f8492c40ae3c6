// Replica is built against a released tier, and does what each line of its input says:
// "put", "remove" or "get", or "load", which says "loading" and waits for one more line.
package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"reflect"
	"time"

	"github.com/redis/rueidis"

	"github.com/actorcache/actorcache/contrib/redistier"
)

func main() {
	o := redistier.Options[int]{Redis: rueidis.ClientOption{InitAddress: os.Args[1:], PipelineMultiplex: -1}, Timeout: time.Minute}
	if lease := reflect.ValueOf(&o).Elem().FieldByName("Lease"); lease.IsValid() {
		lease.SetInt(int64(time.Minute))
	}
	tier, err := redistier.New(o)
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	for in := bufio.NewScanner(os.Stdin); in.Scan(); {
		var verb, key string
		var value int
		fmt.Sscan(in.Text(), &verb, &key, &value)
		switch verb {
		case "put":
			err = tier.Put(ctx, key, value)
		case "remove":
			err = tier.Remove(ctx, key)
		case "get":
			value, _, err = tier.Get(ctx, key)
		case "load":
			value, err = tier.GetOrLoad(ctx, key, func(ctx context.Context, _ string) (int, error) {
				fmt.Println("loading")
				in.Scan()
				_, _, err := tier.Get(ctx, "no such key") // invalidations so far come before its reply
				return value, err
			})
		}
		fmt.Println(value, err)
	}
}
