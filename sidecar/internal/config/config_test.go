package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

const minimal = "models:\n  m:\n    classes: [süß, no, 1.0]\n    scorer: {columns: [a, b, c]}\n"

func parsed(text string) (*File, error) {
	f := &File{Path: "dir/c.yaml"}
	return f, f.Parse(text)
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "the file is empty",
		"models: {}":                             "there are no models",
		"listn: x\n" + minimal:                   `line 1: unknown key "listn"; did you mean "listen"?`,
		minimal + "    alhpa: 0.1":               `line 5: unknown key "alhpa"; did you mean "alpha"?`,
		minimal + "    alpha: 1":                 "line 5",
		minimal + "    combine: vote":            "expected one of pool, steiner, fusion",
		minimal + "    classes: [a, b]":          "given twice, first on line 3",
		minimal + "    sources: [s.csv]":         "needs label",
		minimal + "    feedback: {audit: 2}":     "a number from 0 to 1",
		minimal + "\tlabel: y":                   "indented with a tab",
		minimal + "    label: ${SETCAR_ABSENT}":  "SETCAR_ABSENT is not set",
		minimal + "---\n" + minimal:              "a second YAML document",
		minimal + "limits: {body: lots}":         "a size such as",
		minimal + "tls: {cert_file: c.pem}":      "both cert_file and key_file",
		minimal + "auth: {admin_token: }":        "not empty",
		minimal + "auth: hunter2":                "expected a mapping",
		minimal + "auth: {hunter2}":              "unknown key",
		minimal + "store: password=hunter2":      "starts with postgres://",
		minimal + "listen: &a [*a]":              "refer to themselves",
		"models: {a/b: {scorer: {plugin: x}}}":   "goes into URLs",
		"models: {m: {scorer: {model: m.json}}}": "exactly one of plugin, command and columns",
	} {
		if _, err := parsed(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: want %q, got %v", text, want, err)
		}
	}
}

func TestTheEnvironmentGivesValuesAndNeverYAML(t *testing.T) {
	const value = "a, b}: #c\nd: [e"
	t.Setenv("SETCAR_VALUE", value)
	f, err := parsed("store: ${SETCAR_ABSENT:-s.db} # ${SETCAR_ABSENT}\n" + minimal + "    features: [${SETCAR_VALUE}, \"$${x}\"]")
	if err != nil || f.Server.Store != "dir/s.db" || strings.Join(f.Models[0].Features, "|") != value+"|${x}" {
		t.Errorf("%+v, error %v", f, err)
	}
}

func TestEncodingsAndLineEnds(t *testing.T) {
	wide := "\xff\xfe"
	for _, unit := range utf16.Encode([]rune(minimal)) {
		wide += string([]byte{byte(unit), byte(unit >> 8)})
	}
	for _, text := range []string{minimal, "\ufeff" + strings.ReplaceAll(minimal, "\n", "\r\n"), wide, strings.ReplaceAll(minimal, "üß", "\xfc\xdf")} {
		path := filepath.Join(t.TempDir(), "c.yaml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if f, err := Load(path); err != nil || strings.Join(f.Models[0].Classes, " ") != "süß no 1.0" {
			t.Errorf("%q: %+v, error %v", text, f, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(minimal + "    alpha: {no: 0.1}\n    label: y\n    sources: [&s {data: a.csv, where: {x: [1]}}, {<<: *s, name: b}]\nauth: {admin_token: [a]}")
	f.Fuzz(func(t *testing.T, text string) {
		if file, err := parsed(text); err == nil && len(file.Models) == 0 {
			t.Error("a file without models passed")
		}
	})
}
