//go:build exercise

package owner

import (
	"embed"
	"testing"

	"github.com/actorcache/actorcache/exercises/internal/course"
)

//go:embed *.go
var studentsFiles embed.FS

func studentsWork() course.Work { return course.WorkOf(course.Owner, New, studentsFiles) }

func TestMain(m *testing.M) { course.Main(m) }

func TestStep1(t *testing.T) { studentsWork().Check(t, 1) }
func TestStep2(t *testing.T) { studentsWork().Check(t, 2) }
func TestStep3(t *testing.T) { studentsWork().Check(t, 3) }
func TestStep4(t *testing.T) { studentsWork().Check(t, 4) }
func TestStep5(t *testing.T) { studentsWork().Check(t, 5) }
func TestStep6(t *testing.T) { studentsWork().Check(t, 6) }
