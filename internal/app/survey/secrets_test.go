package survey

import "testing"

func TestWithoutSecrets(t *testing.T) {
	for key, want := range map[string]string{
		"https://h/a?token=1":               "https://h/a?…",
		"https%3A%2F%2Fh%2Fa%3Ftoken%3D1":   "https%3A%2F%2Fh%2Fa%3F…",
		"https://user:word@h/a":             "https://…@h/a",
		"https://user:a/word@h/a":           "https://…@h/a",
		"https://h:8080/@scope/package@1.0": "https://h:8080/@scope/package@1.0",
		"is it so?":                         "is it so?",
	} {
		if got := withoutSecrets(key); got != want {
			t.Errorf("%q gave %q, want %q", key, got, want)
		}
	}
}
