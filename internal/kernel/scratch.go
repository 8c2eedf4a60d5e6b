package kernel

// scratch is a temporary matrix, of undefined value, from the pool in pool.go.
type scratch struct {
	Dense
	storage *Scratch
}

func borrow(rows, cols int) scratch {
	storage := Borrow(rows * cols)
	return scratch{storage.Take(rows, cols), storage}
}

func (s scratch) release() { s.storage.Return() }
