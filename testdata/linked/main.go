// This program calls Save and Restore, and has a method that nothing calls.
package main

import (
	"bytes"
	"fmt"

	"github.com/actorcache/actorcache"
)

type value struct{ N int }

func (value) String() string { return "a method that is called" }
func (value) Unused() string { return "a method that is never called" }

func main() {
	cache, _ := actorcache.New(actorcache.Options[string, value]{})
	var file bytes.Buffer
	fmt.Println(value{}, cache.Save(&file), cache.Restore(&file))
}
