package matio_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/matio"
)

func ExampleRead() {
	saved := "load;stretch\n1,5;0,25\n3;0,5\n"
	file, err := matio.Read(context.Background(), strings.NewReader(saved), "spring.csv", nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(mat.Formatted(file.A))
	fmt.Println(strings.Join(file.Notes, "\n"))
	// Output:
	// ⎡ 1.5  0.25⎤
	// ⎣   3   0.5⎦
	// skipped the header row "load, stretch"
	// read the comma as the decimal mark
}

func ExampleOptions() {
	const saved = "1,250;2\n"
	_, err := matio.Read(context.Background(), strings.NewReader(saved), "a.csv", nil)
	fmt.Println(err)

	file, err := matio.Read(context.Background(), strings.NewReader(saved), "a.csv", &matio.Options{Decimal: ','})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.A.At(0, 0))
	// Output:
	// a.csv, line 1: column 1: "1,250" could be 1250 or 1.25: state the decimal mark
	// 1.25
}

func ExampleWriteFile() {
	folder, err := os.MkdirTemp("", "matio")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()

	path := filepath.Join(folder, "x.mtx.gz")
	if err := matio.WriteFile(path, mat.NewVecDense(2, []float64{1.0 / 3, 2})); err != nil {
		log.Fatal(err)
	}
	file, err := matio.ReadFile(context.Background(), path, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Format, file.A.At(0, 0) == 1.0/3)
	// Output: Matrix Market true
}
