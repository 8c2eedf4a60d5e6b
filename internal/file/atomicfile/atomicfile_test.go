package atomicfile

import (
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestReplacesThroughALinkAndKeepsPermissions(t *testing.T) {
	folder := t.TempDir()
	target, link := filepath.Join(folder, "target"), filepath.Join(folder, "link")
	if err := os.WriteFile(target, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(target, link); err != nil {
		t.Skip(err)
	}
	err := Write(link, func(w io.Writer) error {
		_, err := io.WriteString(w, "new")
		if content, _ := os.ReadFile(target); string(content) != "old" {
			t.Errorf("the file held %q before the write ended", content)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	content, _ := os.ReadFile(target)
	info, err := os.Stat(target)
	if err != nil || string(content) != "new" || info.Mode().Perm() != 0o600 {
		t.Errorf("got %q, %v, %v", content, info, err)
	}
}
