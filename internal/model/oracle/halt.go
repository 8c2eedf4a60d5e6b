package oracle

// A Halter lets an objective ask for its run to end. subspace.Objective embeds one under an
// unexported name. Its only method is unexported too, so it adds nothing to the public API, and
// package rsd can still ask it through [Halt].
type Halter struct{ ask func() error }

// NewHalter returns a Halter that ends the run once ask returns an error.
func NewHalter(ask func() error) Halter { return Halter{ask} }

func (h Halter) halt() error {
	if h.ask == nil {
		return nil
	}
	return h.ask()
}

// Halt returns the error, if any, with which a Halter or a struct that embeds one ends the run.
func Halt(h interface{ halt() error }) error { return h.halt() }
