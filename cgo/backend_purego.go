//go:build purego

package cgo

import "github.com/go-skills/lls/internal/kernel"

func best() *kernel.Backend { return kernel.Portable }
