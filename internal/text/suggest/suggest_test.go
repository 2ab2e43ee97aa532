package suggest

import "testing"

func TestClosest(t *testing.T) {
	choices := []string{"set", "get", "stat", "stats", "compact", "completion", "max-size"}
	for typed, want := range map[string]string{
		"gte": "get", "GET": "get", "statss": "stats", "cmopcat": "compact",
		"compl": "completion", "size": "max-size", "x": "", "": "", "frobnicate": "",
	} {
		if got := Closest(typed, choices); got != want {
			t.Errorf("Closest(%q) = %q, want %q", typed, got, want)
		}
	}
}
