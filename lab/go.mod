module github.com/actorcache/actorcache/lab

go 1.25

require (
	github.com/actorcache/actorcache v0.0.0
	github.com/anishathalye/porcupine v1.3.1
	github.com/stretchr/testify v1.12.1
	pgregory.net/rapid v1.3.0
)

require go.yaml.in/yaml/v3 v3.0.5 // indirect

replace github.com/actorcache/actorcache => ../
