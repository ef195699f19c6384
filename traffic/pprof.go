package traffic

import (
	"errors"
	"io"
	"path/filepath"
	"runtime"
	"runtime/pprof"

	"github.com/mbmslab/mbmslab/internal/atomicfile"
)

// withProfiles does the work, if wanted under a CPU profile and followed by a heap profile.
func withProfiles(wanted bool, dir, name string, work func()) error {
	if !wanted {
		work()
		return nil
	}
	cpuErr := atomicfile.Write(filepath.Join(dir, name+".cpu.pprof"), func(w io.Writer) error {
		if err := pprof.StartCPUProfile(w); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
		work()
		return nil
	})
	runtime.GC() // a heap profile tells of the latest collection
	return errors.Join(cpuErr, atomicfile.Write(filepath.Join(dir, name+".heap.pprof"), pprof.WriteHeapProfile))
}
