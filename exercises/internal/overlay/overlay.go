// Package overlay has the go command build the clone with other files in place of its own, and leaves those as they are.
package overlay

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
)

// Flag writes files into dir, and returns the flag that puts each at its path. A nil one is left out of the build.
func Flag(dir string, files map[string][]byte) (string, error) {
	replace := map[string]string{}
	for path, text := range files {
		name := ""
		if text != nil {
			name = filepath.Join(dir, strconv.Itoa(len(replace))+"-"+filepath.Base(path))
			if err := os.WriteFile(name, text, 0o600); err != nil {
				return "", err
			}
		}
		replace[path] = name
	}
	list, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	if err != nil {
		return "", err
	}
	name := filepath.Join(dir, "overlay.json")
	return "-overlay=" + name, os.WriteFile(name, list, 0o600)
}
