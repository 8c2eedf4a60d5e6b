package kernel

import (
	"math/bits"
	"sync"
)

// Workspace is temporary storage from a pool, so that a hot call need not allocate.
// It serves one goroutine at a time.
type Workspace struct{ whole, free []float64 }

// workspacePools holds workspaces of 2ᵏ numbers at index k.
var workspacePools [bits.UintSize]sync.Pool

// GetWorkspace returns storage for at least n numbers, of undefined value.
func GetWorkspace(n int) *Workspace {
	class := bits.Len(uint(max(n, 1) - 1))
	w, ok := workspacePools[class].Get().(*Workspace)
	if !ok {
		w = &Workspace{whole: NewFloats(1 << class)}
	}
	w.free = w.whole
	return w
}

// Take returns the next rows·cols numbers of the workspace as a compact matrix. All
// that is taken must add up to no more than the n given to GetWorkspace.
func (w *Workspace) Take(rows, cols int) Dense {
	a := Shaped(w.free, rows, cols)
	w.free = w.free[rows*cols:]
	return a
}

// Release puts the workspace back in the pool. Nothing taken from it may be used afterwards.
func (w *Workspace) Release() { workspacePools[bits.Len(uint(len(w.whole)-1))].Put(w) }

// temporary is a matrix that has a workspace to itself.
type temporary struct {
	Dense
	workspace *Workspace
}

// getTemporary returns a compact matrix of undefined value, which is valid until its release.
func getTemporary(rows, cols int) temporary {
	w := GetWorkspace(rows * cols)
	return temporary{w.Take(rows, cols), w}
}

func (t temporary) release() { t.workspace.Release() }
