package matio

import (
	"bytes"
	"errors"
	"regexp"

	"github.com/klauspost/compress/gzip"

	"github.com/go-skills/lls/internal/text"
)

var marketBanner = regexp.MustCompile(`(?im)^[ \t]*%+[ \t]*MatrixMarket[ \t]+((?:matrix|vector).*)`)

// readAny reads whatever format the first bytes of in announce.
func (in *input) readAny() (*File, error) {
	switch {
	case in.depth > maxDepth:
		return nil, errors.New("archives are nested too deeply")
	case len(in.head) == 0:
		return nil, errors.New("the file is empty")
	case bytes.HasPrefix(in.head, []byte("\x1f\x8b")):
		r, err := gzip.NewReader(in.Reader)
		if err != nil {
			return nil, err
		}
		return in.inner(r, in.name, unknownSize).readAny()
	case bytes.HasPrefix(in.head, []byte(npyMagic)):
		return readNpy(in)
	}
	in = in.open(text.Decode(in.Reader), in.name, in.size, in.depth)
	if marketBanner.Match(in.head) {
		return readMarket(in)
	}
	return nil, errors.New("the format is not recognised")
}
