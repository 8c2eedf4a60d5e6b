//go:build !cgo && !purego

package cgo

import (
	"sync"

	"github.com/go-skills/lls/cgo/internal/assembly"
)

var best = sync.OnceValue(assembly.Backend)
