// Package argument checks what callers pass to the public packages.
package argument

import (
	"reflect"

	"gonum.org/v1/gonum/mat"
)

// IsNil reports whether v is nil or holds a nil pointer, or is the transpose of such a matrix.
func IsNil(v any) bool {
	if view, ok := v.(mat.Transpose); ok {
		return IsNil(view.Matrix)
	}
	value := reflect.ValueOf(v)
	return v == nil || value.Kind() == reflect.Pointer && value.IsNil()
}
