package regress

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
)

// The name and the version of the stored format, which docs/saved-models.md describes.
const (
	formatName    = "skills-model"
	formatVersion = 1
)

// Save writes the model as JSON, with all that a prediction needs and none of the rows.
func (m *Model) Save(w io.Writer) error {
	if err := m.checkCall(context.Background()); err != nil {
		return err
	}
	stored, err := m.store()
	if err != nil {
		return err
	}
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(stored); err != nil {
		return err
	}
	sum, err := checksum(body.Bytes())
	if err != nil {
		return err
	}
	head := fmt.Appendf(nil, "{\"format\": %q, \"version\": %d,\n\"sha256\": %q,\n\"model\": ", formatName, formatVersion, sum)
	for _, part := range [][]byte{head, body.Bytes(), []byte("}\n")} {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// checksum is of a JSON value and not of its text, so that a model may pass through a database or a formatter.
func checksum(text []byte) (string, error) {
	var value any
	if err := json.Unmarshal(text, &value); err != nil {
		return "", err
	}
	return fmt.Sprintf("%x", sha256.Sum256(appendCanonical(make([]byte, 0, len(text)), value))), nil
}

// appendCanonical writes a tag and 8 bytes for each value, and then its contents.
func appendCanonical(b []byte, value any) []byte {
	head := func(tag byte, word uint64) { b = binary.LittleEndian.AppendUint64(append(b, tag), word) }
	switch v := value.(type) {
	case nil:
		head('n', 0)
	case bool:
		head('b', uint64(vector.Indicator(v)))
	case float64:
		head('f', math.Float64bits(v+0)) // −0 + 0 is 0, as some tools write it
	case string:
		head('s', uint64(len(v)))
		b = append(b, v...)
	case []any:
		head('a', uint64(len(v)))
		for _, element := range v {
			b = appendCanonical(b, element)
		}
	case map[string]any:
		head('o', uint64(len(v)))
		for _, key := range slices.Sorted(maps.Keys(v)) {
			b = appendCanonical(appendCanonical(b, key), v[key])
		}
	}
	return b
}

// LoadOptions adjust [Load]. Nil, and the zero value of each field, mean the defaults.
type LoadOptions struct {
	// Level is the coverage of intervals. Zero means that of the fit.
	Level float64
	// Threads and MaxMemory are as in [Options], for Load and for the model's methods.
	Threads   int
	MaxMemory int64
}

// Load reads what [Model.Save] wrote. The model predicts as that one did, to the last bit. Its Rows, and
// the slices that go with them, are nil. A file that is damaged, or of a later version, is refused.
func Load(ctx context.Context, r io.Reader, options *LoadOptions) (*Model, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	if r == nil {
		return nil, badInput("r", "is nil")
	}
	given := *cmp.Or(options, new(LoadOptions))
	o, err := (&Options{Level: given.Level, Threads: given.Threads, MaxMemory: given.MaxMemory}).resolve(0)
	if err != nil {
		return nil, err
	}
	content, err := readObject(ctx, r, &budget{limit: o.MaxMemory})
	if err != nil {
		return nil, err
	}
	body, err := unwrap(content)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	var stored storedModel
	if err := json.Unmarshal(body, &stored); err != nil {
		return nil, damaged(err)
	}
	o.Level = cmp.Or(given.Level, stored.Level)
	m, err := stored.restore(o)
	if err = cmp.Or(ctx.Err(), damaged(err)); err != nil {
		return nil, err
	}
	return m, nil
}

func damaged(cause error) error {
	if cause == nil {
		return nil
	}
	return badInput("the model", "is damaged: %v", cause)
}

var errNoModel = badInput("the file", "is not a saved model")

// readObject reads to the end, unless the start is not that of a JSON object.
func readObject(ctx context.Context, r io.Reader, b *budget) ([]byte, error) {
	const piece, bytesPerByte = 1 << 16, 10 // in the copies and in what is decoded
	source := bufio.NewReader(r)
	if start, _ := source.Peek(3); string(start) == "\ufeff" {
		_, _ = source.Discard(3) // they are in the buffer
	}
	var content bytes.Buffer
	for first := true; ; first = false {
		count, err := content.ReadFrom(io.LimitReader(source, piece))
		if err == nil && first && !bytes.HasPrefix(bytes.TrimSpace(content.Bytes()), []byte("{")) {
			return nil, errNoModel
		}
		if err = cmp.Or(err, ctx.Err(), b.reserve(bytesPerByte*float64(count))); err != nil || count < piece {
			return content.Bytes(), err
		}
	}
}

// unwrap checks the name, the version and the checksum, and returns the model's own JSON.
func unwrap(content []byte) ([]byte, error) {
	var file struct {
		Format  string          `json:"format"`
		Version int             `json:"version"`
		SHA256  string          `json:"sha256"`
		Model   json.RawMessage `json:"model"`
	}
	err := json.Unmarshal(content, &file)
	syntax, isSyntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case isSyntax && syntax.Offset >= int64(len(content)):
		return nil, damaged(fmt.Errorf("it ends too soon, after %d bytes", len(content)))
	case isSyntax:
		return nil, damaged(fmt.Errorf("%w, at byte %d", err, syntax.Offset))
	case file.Format != formatName:
		return nil, errNoModel
	case file.Version > formatVersion:
		return nil, badInput("the model", "has version %d of the format, and this program reads version %d: use a later release", file.Version, formatVersion)
	case err != nil || file.Version < 1 || file.Model == nil:
		return nil, damaged(errors.New("its version, its checksum or its contents are absent or malformed"))
	}
	if sum, err := checksum(file.Model); err != nil || sum != file.SHA256 {
		return nil, damaged(errors.New("its checksum does not match, so it has changed since it was saved"))
	}
	return file.Model, nil
}
