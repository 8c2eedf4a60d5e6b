package collection

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

const index = "4\r\n01-Jan-2020 00:00:00\r\n" +
	"G,tall,60000,100,7000,1,0,0,0,0,0,least squares problem,7000\r\n" +
	"G,wide,15000,30000,900000,1,1,0,0,0,0,a kind, with a comma,900000\r\n" +
	"H,square,50000,50000,80000,1,0,0,0,0,0,graph,80000\r\n" +
	"H,complex,90000,10,500,0,0,0,0,0,0,acoustics,500\r\n"

var archive = func() []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte("the content of an archive"))
	_ = w.Close()
	return packed.Bytes()
}()

func send(content []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }
}

func refuse(status int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }
}

func cutShort(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Length", strconv.Itoa(len(archive)))
	_, _ = w.Write(archive[:20])
}

// serve answers the requests for one path in turn, and repeats its last answer.
func serve(t *testing.T, path string, answers ...http.HandlerFunc) (*Cache, *atomic.Int64) {
	requests, mux := new(atomic.Int64), http.NewServeMux()
	mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
		answers[min(int(requests.Add(1)), len(answers))-1](w, r)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return &Cache{Dir: t.TempDir(), BaseURL: server.URL + "/", MaxBytes: 1000, Retries: 3, Backoff: time.Millisecond, IdleTimeout: time.Minute}, requests
}

func filesIn(dir string) (names []string) {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return err
	})
	return names
}

func TestFetchRetriesAndThenUsesTheCache(t *testing.T) {
	damaged := slices.Clone(archive)
	damaged[len(damaged)-6]++
	c, requests := serve(t, "/MM/G/a.tar.gz", refuse(503), cutShort, send(damaged), func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		send(archive)(w, r)
	})
	var progress [2]int64
	c.Progress = func(done, total int64) { progress = [2]int64{done, total} }
	for _, want := range []bool{true, false} {
		if downloaded, err := c.Fetch(t.Context(), "G/a"); err != nil || downloaded != want || requests.Load() != 4 {
			t.Fatalf("downloaded %v after %d requests: %v", downloaded, requests.Load(), err)
		}
	}
	got, _ := os.ReadFile(filepath.Join(c.Dir, "G", "a.tar.gz"))
	if size := int64(len(archive)); !bytes.Equal(got, archive) || len(filesIn(c.Dir)) != 1 || progress != [2]int64{size, size} {
		t.Errorf("the cache has %v, with %q, after the progress %v", filesIn(c.Dir), got, progress)
	}
}

func TestAFailedRefreshKeepsTheOldFile(t *testing.T) {
	endless := func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(archive)
		}
	}
	for _, c := range []struct {
		answer   http.HandlerFunc
		want     string
		attempts int64
	}{
		{refuse(404), "404 Not Found", 1},
		{refuse(429), "after 4 attempts", 4},
		{cutShort, "unexpected EOF", 4},
		{send([]byte("<html>Please log in</html>")), "not a gzip archive", 1},
		{send(make([]byte, 1001)), "larger than the limit", 1},
		{endless, "larger than the limit", 1},
	} {
		cache, requests := serve(t, "/MM/G/a.tar.gz", send(archive), c.answer)
		cache.Refresh = true
		_, first := cache.Fetch(t.Context(), "G/a")
		_, err := cache.Fetch(t.Context(), "G/a")
		if first != nil || err == nil || !strings.Contains(err.Error(), c.want) || requests.Load() != 1+c.attempts {
			t.Errorf("want %s: got %v and %v after %d requests", c.want, first, err, requests.Load())
		}
		if got, _ := os.ReadFile(filepath.Join(cache.Dir, "G", "a.tar.gz")); !bytes.Equal(got, archive) || len(filesIn(cache.Dir)) != 1 {
			t.Errorf("%s: the cache has %v, with %q", c.want, filesIn(cache.Dir), got)
		}
	}
}

func TestSilenceAndCancellationEndADownload(t *testing.T) {
	stall := func(w http.ResponseWriter, r *http.Request) {
		cutShort(w, r)
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}
	c, _ := serve(t, "/", stall)
	ctx, cancel := context.WithCancel(t.Context())
	c.Progress = func(int64, int64) { cancel() }
	if _, err := c.Fetch(ctx, "G/a"); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled download gives %v", err)
	}
	c.IdleTimeout, c.Retries = 20*time.Millisecond, 0
	if _, err := c.Fetch(t.Context(), "G/a"); err == nil || !strings.Contains(err.Error(), "nothing came") || filesIn(c.Dir) != nil {
		t.Errorf("a stalled download gives %v, and leaves %v", err, filesIn(c.Dir))
	}
}

func TestNamesStayInTheCache(t *testing.T) {
	c, requests := serve(t, "/", send(archive))
	for _, name := range []string{"", "a", "../a", "G/..", "G/../../a", "/G/a", "G/a/b", `G\..\a/b`, "C:/a", "G/a?b", "G/%2e%2e", "G/a\n", "G/.a"} {
		if _, err := c.Fetch(t.Context(), name); err == nil || requests.Load() > 0 {
			t.Errorf("%q was fetched", name)
		}
	}
	if _, err := c.Fetch(t.Context(), "JGD_Homology/ch8-8.b3"); err != nil {
		t.Error(err)
	}
}

func TestIndexIsCachedAndOutlivesTheSite(t *testing.T) {
	c, requests := serve(t, "/files/ssstats.csv", send([]byte(index)), refuse(403))
	check := func(wantRequests int64) {
		t.Helper()
		entries, err := c.Index(t.Context())
		if err != nil || len(entries) != 4 || entries[1] != (Entry{"G/wide", 15000, 30000, 900000, true}) || requests.Load() != wantRequests {
			t.Fatal(entries, err, requests.Load())
		}
	}
	check(1)
	check(1)
	if err := os.Chtimes(filepath.Join(c.Dir, "ssstats.csv"), time.Time{}, time.Unix(1e9, 0)); err != nil {
		t.Fatal(err)
	}
	check(2)
	c.Refresh = true
	if _, err := c.Index(t.Context()); err == nil {
		t.Error("a refresh that failed went unreported")
	}
}

func TestABadIndexIsNamedAndNotKept(t *testing.T) {
	for text, want := range map[string]string{
		"<html>\n</html>": "does not begin with a count",
		"9" + index:       "announces 94 matrices, and lists 4",
		"1\ndate\nG,a,1":  "line 3 of the index has only 3 fields",
		strings.Replace(index, "15000", "15k", 1): `line 4 of the index has "15k"`,
	} {
		c, _ := serve(t, "/", send([]byte(text)))
		if _, err := c.Index(t.Context()); err == nil || !strings.Contains(err.Error(), want) || filesIn(c.Dir) != nil {
			t.Errorf("want %s: got %v, and the files %v", want, err, filesIn(c.Dir))
		}
	}
}

func TestFilterSeesMatricesTall(t *testing.T) {
	entries, _ := parseIndex(index)
	for _, c := range []struct {
		filter Filter
		want   string
	}{
		{Thesis, "G/tall G/wide"},
		{Filter{}, "G/tall G/wide H/square"},
		{Filter{MinRatio: 2.1}, "G/tall"},
		{Filter{MinRows: 30001, MaxRows: 50000}, "H/square"},
		{Filter{MaxCols: 15000, MaxNonzeros: 80000}, "G/tall"},
		{Filter{Patterns: Patterns{"H/*", "w*"}}, "G/wide H/square"},
	} {
		var got []string
		for _, e := range entries {
			if c.filter.Admits(e) {
				got = append(got, e.Name)
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v admits %v", c.filter, got)
		}
	}
}
