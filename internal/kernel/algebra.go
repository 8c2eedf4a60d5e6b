package kernel

// Tile is the innermost matrix product.
type Tile struct{}

// GoTile is the portable Tile.
var GoTile Tile

// NewGoAlgebra builds Algebra from a tile.
func NewGoAlgebra(Loops, Tile, int) Algebra { return nil }
