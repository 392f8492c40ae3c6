// Package solutions holds one whole cache.go for each step of the course in ../README.md, in lock/ and
// owner/. Its tests take the course with those, with the mistakes that the hints name, and with other
// sound designs. No other package needs this folder, so a teacher can delete it.
package solutions
