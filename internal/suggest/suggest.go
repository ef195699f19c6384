// Package suggest words what a user may have meant by a name that is not known.
package suggest

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the choice that typed is a likely slip for, or "".
func Nearest(typed string, choices []string) (nearest string) {
	typed = strings.ToLower(fmt.Sprintf("%.100s", typed))
	least := max(len(typed)/3, 1) + 2
	for _, choice := range choices {
		distance := levenshtein.ComputeDistance(typed, choice)
		if len(typed) >= 4 && strings.Contains(choice, typed) {
			distance = min(distance, 2)
		}
		if distance < least && distance < len(choice) {
			nearest, least = choice, distance
		}
	}
	return nearest
}

// Hint names the nearest choice, or else all.
func Hint(typed string, choices []string) string {
	if nearest := Nearest(typed, choices); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "choose from " + strings.Join(choices, ", ")
}
