// Package collection keeps a local cache of the SuiteSparse (once Florida) Matrix
// Collection. Below its base URL the collection has
//
//	files/ssstats.csv       the index
//	MM/Group/Name.tar.gz    a matrix in Matrix Market form
//
// and the cache has ssstats.csv and Group/Name.tar.gz. A file enters the cache
// whole and checked, or not at all.
package collection

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"time"
)

// DefaultURL is the collection's own site.
const DefaultURL = "https://sparse.tamu.edu"

// Cache is a folder, and the site that fills it. Only Progress may be left out.
type Cache struct {
	Dir, BaseURL string
	// Refresh downloads even what the folder has.
	Refresh bool
	// MaxBytes bounds one archive.
	MaxBytes int64

	// Retries is the number of further attempts after a transient failure. The
	// first waits for Backoff, and each later one twice as long.
	Retries int
	Backoff time.Duration
	// IdleTimeout ends an attempt in which the server sends nothing for so long.
	IdleTimeout time.Duration

	// Progress is told the bytes of the current download, and their total or −1.
	Progress func(done, total int64)
}

// A part of a name cannot begin with a dot or hold a separator, so it stays in the folder.
var validName = regexp.MustCompile(`^\w[\w.+-]*/\w[\w.+-]*$`)

// Path returns the place in the cache of the matrix "Group/Name".
func (c *Cache) Path(name string) (string, error) {
	local, err := filepath.Localize(name + ".tar.gz")
	if err != nil || !validName.MatchString(name) {
		return "", fmt.Errorf("%q is not a name of the form Group/Name, such as HB/illc1033", name)
	}
	return filepath.Join(c.Dir, local), nil
}

// Has reports whether the cache holds the matrix.
func (c *Cache) Has(name string) bool {
	path, err := c.Path(name)
	if err != nil {
		return false
	}
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// Fetch brings a matrix into the cache, and reports whether that took a download.
func (c *Cache) Fetch(ctx context.Context, name string) (downloaded bool, err error) {
	path, err := c.Path(name)
	if err != nil || (c.Has(name) && !c.Refresh) {
		return false, err
	}
	err = c.download(ctx, file{remote: "MM/" + name + ".tar.gz", local: path, maxBytes: c.MaxBytes, check: checkGzip})
	return err == nil, err
}

// checkGzip catches a damaged transfer by its checksum, and an error page sent as a success.
func checkGzip(r io.Reader) error {
	expanded, err := gzip.NewReader(r)
	if err == nil {
		_, err = io.Copy(io.Discard, expanded)
	}
	if errors.Is(err, gzip.ErrHeader) {
		return permanentError{errors.New("the answer is not a gzip archive")}
	}
	return err
}

// Index returns the collection's list of matrices. A copy in the cache serves for
// 30 days, as in the collection's own client, and after that while the site is down.
func (c *Cache) Index(ctx context.Context) ([]Entry, error) {
	const lifetime, maxBytes = 30 * 24 * time.Hour, 16 << 20
	path := filepath.Join(c.Dir, "ssstats.csv")
	var cached, fresh []Entry
	if text, err := os.ReadFile(path); err == nil && !c.Refresh {
		cached, _ = parseIndex(string(text)) // a damaged copy is downloaded again
	}
	if info, err := os.Stat(path); err == nil && cached != nil && time.Since(info.ModTime()) < lifetime {
		return cached, nil
	}
	err := c.download(ctx, file{remote: "files/ssstats.csv", local: path, maxBytes: maxBytes, check: func(r io.Reader) error {
		text, err := io.ReadAll(r)
		if err != nil {
			return err
		}
		if fresh, err = parseIndex(string(text)); err != nil {
			return permanentError{err}
		}
		return nil
	}})
	if err != nil && cached != nil && ctx.Err() == nil {
		return cached, nil
	}
	return fresh, err
}
