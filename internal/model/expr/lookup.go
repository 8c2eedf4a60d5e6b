package expr

import (
	"maps"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/text"
)

// specialForms are the functions that are in neither table, since they take more than one number at a time.
var specialForms = slices.Concat([]string{"ifelse", "is.na", "I", "c", "seq"}, conversions)

// counterparts are what we have for the functions of other programs.
var counterparts = map[string]string{"where": "ifelse", "if_else": "ifelse", "fifelse": "ifelse", "case_when": "ifelse",
	"isnan": "is.na", "is.nan": "is.na", "isnull": "is.na", "i": "C", "as.character": "C", "ordered": "C",
	"s": "ns", "rcs": "ns", "cr": "ns", "spline": "ns", "standardize": "scale", "as.Date": "days"}

// usualName returns the name under which a call's function is listed.
func usualName(n *Node) string {
	name := strings.TrimPrefix(n.Text, "np.") // as patsy's users write it
	if usual, ok := aliases[name]; ok {
		return usual
	}
	return name
}

// CheckFunctions refuses the first call in n of a function that is neither ours nor one of the caller's own.
func CheckFunctions(n *Node, own []string) error {
	for call := range n.All() {
		if err := checkFunction(call, own); err != nil {
			return err
		}
	}
	return nil
}

func checkFunction(n *Node, own []string) error {
	if n.Kind != Call {
		return nil
	}
	name := usualName(n)
	if functions[name].value != nil || operations[name].value != nil || n.IsCall(specialForms...) || n.IsCall(own...) {
		return nil
	}
	known := slices.Concat(own, specialForms, slices.Sorted(maps.Keys(functions)), slices.Sorted(maps.Keys(operations)), slices.Sorted(maps.Keys(aliases)))
	known = slices.DeleteFunc(known, func(f string) bool { return Quote(f) != f }) // the operators
	if counterpart := counterparts[name]; slices.Contains(known, counterpart) {
		name = counterpart
	}
	return n.Errorf("there is no function %s (a product needs a *)%s", text.Quote(n.Text), text.Suggest(name, known))
}

// lookUp finds what a call or an operator computes.
func (s *step) lookUp(n *Node) error {
	if err := checkFunction(n, nil); err != nil {
		return err
	}
	name := usualName(n)
	for i, arg := range n.Args {
		if arg.Keyword != "" && (i >= len(keywords[name]) || arg.Keyword != keywords[name][i]) {
			return arg.Errorf("%s has no argument named %s in this place", n.Text, text.Quote(arg.Keyword))
		}
	}
	var takesOne, takesTwo bool
	s.function, takesOne = functions[name]
	s.operation, takesTwo = operations[name]
	switch count := len(n.Args); {
	case count == 1 && takesOne, count == 2 && takesTwo, count == 3 && n.IsCall("ifelse"):
		return nil
	case n.Kind == Operator:
		return n.Errorf("%s is not an operator of arithmetic", name)
	case n.IsCall("ifelse"):
		return n.Errorf("ifelse takes a condition and two values, as in ifelse(x > 0, x, 0)")
	case n.IsCall("c", "seq"):
		return n.Errorf("%s( ) makes a list, as for %%in%%, and one value is needed here; categories are made by a capital C( )", n.Text)
	case takesTwo && !takesOne:
		return n.Errorf("%s takes two arguments, not %d", n.Text, count)
	default:
		return n.Errorf("%s takes one argument, not %d", n.Text, count)
	}
}

// keywords are the names that arguments may have, by position.
var keywords = map[string][]string{"log": {"x", "base"}, "ifelse": {"test", "yes", "no"}}
