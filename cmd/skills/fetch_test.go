package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestFetch(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/files/ssstats.csv", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "3\ndate\nG,gone,40000,10,9,1\nG,wide,10,40000,9,1\nG,small,30,10,9,1\n")
	})
	mux.HandleFunc("/MM/G/wide.tar.gz", func(w http.ResponseWriter, _ *http.Request) { _ = gzip.NewWriter(w).Close() })
	server, dir := httptest.NewServer(mux), t.TempDir()
	defer server.Close()
	// The steps share the cache.
	for _, step := range []struct{ args, statuses, complaint string }{
		{"--thesis --dry-run", "G/gone not fetched;G/wide not fetched;", ""},
		{"--thesis", "G/gone failed;G/wide downloaded;", "/MM/G/gone.tar.gz: the server answered 404"},
		{"G/wide", "G/wide cached;", ""},
		{"G/wide --refresh --max-size 5B", "G/wide failed;", "larger than the limit of 5 B"},
		{"--match s* --dry-run", "G/small not fetched;", ""},
		{"--min-rows 50000", "", "none of the 3 matrices"},
		{"", "", "give either names"},
		{"G/wide --thesis", "", "give either names"},
		{"G/wide ../up", "", `"../up" is not a name`},
		{"--match [", "", "syntax error in pattern"},
		{"--min-ratio NaN", "", "must not be negative"},
		{"G/wide --url nowhere", "", "not an address"},
	} {
		var stdout, stderr bytes.Buffer
		args := append([]string{"fetch", "--json", "--url", server.URL, "--dir", dir}, strings.Fields(step.args)...)
		status := run(t.Context(), args, nil, &stdout, &stderr)
		var report struct{ Matrices []fetchedMatrix }
		_ = json.Unmarshal(stdout.Bytes(), &report) // bad usage prints none
		statuses := ""
		for _, m := range report.Matrices {
			statuses += m.Name + " " + m.Status + ";"
		}
		if statuses != step.statuses || !strings.Contains(stderr.String(), step.complaint) || (status == exitBadInput) != (step.complaint != "") {
			t.Errorf("fetch %s: status %d, %s, %s", step.args, status, statuses, &stderr)
		}
	}
}
