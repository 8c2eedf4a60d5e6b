//go:build !cgo && !purego

package cgo

import (
	"sync"

	"github.com/go-skills/lls/cgo/internal/avx2"
)

var best = sync.OnceValue(avx2.Backend)
