package collection

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/file/atomicfile"
)

// file is something to download.
type file struct {
	remote, local string
	maxBytes      int64
	// check reads the content to its end as it arrives. An error keeps it out of the cache.
	check func(io.Reader) error
}

// permanentError is a failure that another attempt would repeat.
type permanentError struct{ error }

// busyError is a temporary refusal, with the pause that the server asked for, or 0.
type busyError struct {
	error
	pause time.Duration
}

// ErrUnreachable is wrapped by the error of a download whose last attempt got no answer at all.
var ErrUnreachable = errors.New("the site cannot be reached")

// Validate reports a BaseURL that no download could use.
func (c *Cache) Validate() error {
	if base, err := url.Parse(c.BaseURL); err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return fmt.Errorf("%q is not an address such as %s", c.BaseURL, DefaultURL)
	}
	return nil
}

func (c *Cache) download(ctx context.Context, f file) error {
	const longestPause = time.Minute
	address, err := url.JoinPath(c.BaseURL, f.remote)
	if err != nil {
		return err
	}
	for retry, pause := 0, c.Backoff; ; retry, pause = retry+1, min(2*pause, longestPause) {
		err := c.attempt(ctx, address, f)
		if err == nil || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		if _, final := errors.AsType[permanentError](err); final || c.Retries == 0 {
			return fmt.Errorf("%s: %w", address, err)
		}
		if retry >= c.Retries {
			return fmt.Errorf("%s: %w (after %d attempts)", address, err, retry+1)
		}
		refusal, _ := errors.AsType[busyError](err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(max(pause, refusal.pause), longestPause)):
		}
	}
}

func (c *Cache) attempt(ctx context.Context, address string, f file) error {
	// A large matrix may take hours, so the limit is on idle time, not on the total.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	idle := time.AfterFunc(c.IdleTimeout, func() { cancel(fmt.Errorf("nothing came for %v", c.IdleTimeout)) })
	defer idle.Stop()

	response, err := get(ctx, address)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }() // it was only read
	tooLarge := permanentError{fmt.Errorf("the file is larger than the limit of %s", memory.Format(float64(f.maxBytes)))}
	if response.ContentLength > f.maxBytes {
		return tooLarge
	}
	if err := os.MkdirAll(filepath.Dir(f.local), 0o777); err != nil {
		return permanentError{err}
	}
	var transferErr error
	err = atomicfile.Write(f.local, func(draft io.Writer) error {
		var done int64
		transferErr = f.check(io.TeeReader(response.Body, writerFunc(func(chunk []byte) (int, error) {
			idle.Reset(c.IdleTimeout)
			if done += int64(len(chunk)); done > f.maxBytes {
				return 0, tooLarge
			}
			if c.Progress != nil {
				c.Progress(done, response.ContentLength)
			}
			n, err := draft.Write(chunk)
			if err != nil {
				return n, permanentError{err}
			}
			return n, nil
		})))
		return transferErr
	})
	if err != nil && transferErr == nil {
		return permanentError{err} // the transfer was sound, and writing the file failed
	}
	return transferErr
}

// get returns the response only if it is a success.
func get(ctx context.Context, address string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, permanentError{err}
	}
	request.Header.Set("Accept-Encoding", "identity") // or an archive labelled as gzip-encoded would be unpacked
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, cmp.Or(errors.Unwrap(err), err)) // unwrapped, since the caller adds the address
	}
	status := response.StatusCode
	if status == http.StatusOK {
		return response, nil
	}
	_ = response.Body.Close()
	err = fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
	switch {
	case status == http.StatusNotFound:
		return nil, permanentError{fmt.Errorf("%w (names are case-sensitive)", err)}
	case status >= 500, status == http.StatusTooManyRequests, status == http.StatusRequestTimeout:
		seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16)
		return nil, busyError{err, time.Duration(seconds) * time.Second}
	}
	return nil, permanentError{err}
}

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(chunk []byte) (int, error) { return w(chunk) }
