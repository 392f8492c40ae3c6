package redistier_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/redis/rueidis"

	"github.com/actorcache/actorcache/contrib/redistier"
)

func Example() {
	type product struct {
		Name  string
		Cents int
	}
	products, err := redistier.New(redistier.Options[product]{
		Redis:      rueidis.ClientOption{InitAddress: []string{"127.0.0.1:6379"}},
		Prefix:     "product:",
		DefaultTTL: 10 * time.Minute,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer products.Close()

	// It looks locally, then in Redis, and only then calls the loader.
	fmt.Println(products.GetOrLoad(context.Background(), "tea", func(_ context.Context, name string) (product, error) {
		return product{name, 300}, nil
	}))
}
