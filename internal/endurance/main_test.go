package endurance

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/netns"
)

func TestMain(m *testing.M) {
	netns.EnterUnlessFuzzWorker()
	goleak.VerifyTestMain(m)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
