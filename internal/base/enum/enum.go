// Package enum gives enumerations their text forms.
package enum

import (
	"fmt"
	"slices"
	"strings"
)

// Name returns the name of a value, which indexes names.
func Name[T ~int](names []string, value T) string {
	if value < 0 || int(value) >= len(names) {
		return fmt.Sprintf("unknown(%d)", int(value))
	}
	return names[value]
}

// Parse sets value from its name, or returns the error that bad makes for the option.
func Parse[T ~int](names []string, value *T, option string, text []byte, bad func(option, format string, args ...any) error) error {
	index := slices.Index(names, strings.ToLower(string(text)))
	if index < 0 {
		return bad(option, "%q is not one of %s", text, strings.Join(names, ", "))
	}
	*value = T(index)
	return nil
}
