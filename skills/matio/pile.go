package matio

// pile collects values whose number is not known beforehand. Unlike a slice, it
// never copies as it grows, so it leaves no garbage several times its size.
type pile[T any] struct {
	full [][]T
	top  []T
	len  int
}

func (p *pile[T]) push(v T) {
	if len(p.top) == cap(p.top) {
		p.full = append(p.full, p.top)
		p.top = make([]T, 0, min(max(p.len, 64), 1<<18))
	}
	p.top = append(p.top, v)
	p.len++
}

// moveTo empties the pile into dst, which it returns.
func (p *pile[T]) moveTo(dst []T) []T {
	n := 0
	for _, chunk := range append(p.full, p.top) {
		n += copy(dst[n:], chunk)
	}
	*p = pile[T]{}
	return dst
}
