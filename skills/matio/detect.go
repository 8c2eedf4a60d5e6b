package matio

import (
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/file/text"
)

// readAny reads whatever format the first bytes of in announce.
func (in *input) readAny() (*File, error) {
	switch {
	case in.depth > maxDepth:
		return nil, fmt.Errorf("archives and compression are nested past the limit of %d levels", maxDepth)
	case len(in.head) == 0:
		if err := in.drain(); err != nil {
			return nil, err
		}
		return nil, errors.New("the file is empty")
	case in.has(0, "\x1f\x8b"):
		r, err := gzip.NewReader(in.Reader)
		if err != nil {
			return nil, err
		}
		return in.inner(r, in.name, unknownSize).readToEnd()
	case in.has(0, "BZh") && in.has(4, "1AY&SY"):
		in.size = unknownSize // bzip2 has no useful bound on its ratio
		return in.inner(bzip2.NewReader(in.Reader), in.name, unknownSize).readToEnd()
	case in.has(0, npy.Magic):
		return readNpy(in)
	case in.has(0, "PK\x03\x04"):
		return readNpz(in)
	case in.has(257, "ustar\x00"), in.has(257, "ustar  \x00"):
		return readTar(in)
	case in.has(124, "\x00\x01IM"), in.has(124, "\x01\x00MI"):
		return readMatlab(in)
	}
	for _, known := range unsupported {
		if in.has(0, known.magic) {
			return nil, errors.New(known.advice)
		}
	}
	if err := text.Unsupported(in.head); err != nil {
		return nil, err
	}
	return in.open(text.Decode(in.Reader), in.name, in.size, in.depth).readText()
}

var unsupported = []struct{ magic, advice string }{
	{"MATLAB 7.3 MAT", "MATLAB's version 7.3 files are not supported: save it with -v7"},
	{"\x89HDF", "HDF5 files are not supported: save the matrix as .npy or Matrix Market"},
}

func (in *input) has(offset int, magic string) bool {
	return len(in.head) >= offset && bytes.HasPrefix(in.head[offset:], []byte(magic))
}

func (in *input) readToEnd() (*File, error) {
	file, err := in.readAny()
	if err != nil {
		return nil, err
	}
	return file, in.drain()
}

var (
	marketBanner = regexp.MustCompile(`(?im)^[ \t]*%+[ \t]*Matrix ?Market\b[ \t]*(.*)`)
	// After the title: a line of counts, one of the type and sizes, one of formats.
	harwellHeader = regexp.MustCompile(`(?i)\A\n*.*\n\s*\d[\d \t]*\n\s*[rcpiq][suhzr][ae]([ \t]+\d+){3,4}\s*\n[ \t]*\(`)
	libsvmLine    = regexp.MustCompile(`(?m)^[ \t]*([-+]?[\d.][-+\d.,eE]*[ \t]+(qid:\d+[ \t]+)?\d+:[^\s:]+([ \t]+\d+:[^\s:]+)*|(\d+:[^\s:]+[ \t]*){2,})[ \t]*(#.*)?$`)
	webPage       = regexp.MustCompile(`(?i)\A\s*<(!doctype|html|\?xml)`)
)

// readText reads whatever format the first lines of in have. The name counts
// only where a table could pass for another format, or the other way round.
func (in *input) readText() (*File, error) {
	head := in.head[:min(len(in.head), 16<<10)]
	if end := bytes.LastIndexAny(head, " \n"); len(head) < len(in.head) && end > 0 {
		head = head[:end] // so as not to judge half a word
	}
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(in.name), ".gz"))
	switch {
	case marketBanner.Match(head):
		return readMarket(in)
	case bytes.IndexByte(head, 0) >= 0:
		return nil, errors.New("the file is binary, and in none of the supported formats")
	case harwellHeader.Match(head):
		return readHarwell(in)
	case extension != ".csv" && extension != ".tsv" && libsvmLine.Match(head):
		return readLibsvm(in)
	case webPage.Match(head):
		return nil, errors.New("this is HTML or XML, not a matrix: a download may have failed")
	case extension == ".mtx" && len(bytes.TrimSpace(in.head)) > 0:
		// Its sizes and triplets would make a valid table of three columns.
		return nil, text.Errorf(1, "a .mtx file must start with a banner such as %q", "%%MatrixMarket matrix coordinate real general")
	}
	return readTable(in)
}
