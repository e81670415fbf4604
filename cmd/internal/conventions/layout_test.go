package conventions

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/talkstick/talkstick/"
	root   = "../../.."
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// topFolders are the layers: a package imports only from its own and those before it.
var topFolders = []string{"controller", "journal", "projector", "relay", "cmd"}

// goList returns, for each package, the fields of a `go list` template.
func goList(t *testing.T, template string, args ...string) (packages [][]string) {
	cmd := exec.Command("go", append([]string{"list", "-f", template}, args...)...)
	cmd.Dir = root
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	must(t, err)
	for line := range strings.Lines(string(out)) {
		packages = append(packages, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return packages
}

func layerOf(path string) int {
	folder, _, _ := strings.Cut(strings.TrimPrefix(path, module), "/")
	return slices.Index(topFolders, folder)
}

func TestPackagesImportOnlyDownwards(t *testing.T) {
	t.Parallel()
	const fields = "{{.ImportPath}}\t{{.Doc}}\t{{.Imports}} {{.TestImports}} {{.XTestImports}}\t{{.CgoFiles}}"
	for _, p := range goList(t, fields, "./...") {
		path := p[0]
		doc := p[1]
		imports := strings.Fields(strings.NewReplacer("[", "", "]", "").Replace(p[2]))
		cgo := p[3]
		if layerOf(path) < 0 || doc == "" || cgo != "[]" {
			t.Errorf("%s must be within %v, have a doc comment, and do without cgo", path, topFolders)
		}
		for _, imported := range imports {
			if strings.HasPrefix(imported, module) && layerOf(imported) > layerOf(path) {
				t.Errorf("%s imports %s, which builds on it", path, imported)
			}
		}
	}
}

// What the controller may import: nothing that reaches outside the process or varies between runs.
var pureImports = strings.Fields(`bytes cmp encoding/binary encoding/json errors fmt hash/crc32 iter math net/netip
	reflect regexp slices strconv strings time unicode unicode/utf8`)

// Of time and fmt, it may not use these.
var impureCalls = strings.Fields(`time.Now time.Since time.Until time.Sleep time.After time.AfterFunc time.Tick
	time.NewTimer time.NewTicker time.LoadLocation time.Local
	fmt.Print fmt.Printf fmt.Println fmt.Scan fmt.Scanf fmt.Scanln`)

func TestControllerIsPure(t *testing.T) {
	t.Parallel()
	reducers := []string{"./controller/floor", "./controller/client", "./controller/participating"}
	listed := goList(t, "{{.ImportPath}}\t{{.Export}}\t{{.Dir}}\t{{join .GoFiles \" \"}}",
		append([]string{"-deps", "-export"}, reducers...)...)
	files := token.NewFileSet()
	checked := 0
	compiled := importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(listed[slices.IndexFunc(listed, func(p []string) bool { return p[0] == path })][1])
	})
	for _, p := range listed {
		if !strings.HasPrefix(p[0], module) {
			continue
		}
		var sources []*ast.File
		for name := range strings.FieldsSeq(p[3]) {
			source, err := parser.ParseFile(files, p[2]+"/"+name, nil, 0)
			must(t, err)
			sources = append(sources, source)
		}
		info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
		_, err := (&types.Config{Importer: compiled}).Check(p[0], files, sources, info)
		must(t, err)
		for _, source := range sources {
			checked++
			for node := range ast.Preorder(source) {
				if fault := impurity(node, info); fault != "" {
					t.Errorf("%s: %s", files.Position(node.Pos()), fault)
				}
			}
		}
	}
	if checked == 0 {
		t.Fatal("no source was found")
	}
}

func impurity(node ast.Node, info *types.Info) string {
	switch n := node.(type) {
	case *ast.ImportSpec:
		path := strings.Trim(n.Path.Value, `"`)
		if !slices.Contains(pureImports, path) && !strings.HasPrefix(path, module+"controller") {
			return "imports " + path
		}
	case *ast.SelectorExpr:
		if name := types.ExprString(n); slices.Contains(impureCalls, name) {
			return "uses " + name
		}
	case *ast.GoStmt, *ast.SelectStmt, *ast.ChanType:
		return "is concurrent"
	case *ast.RangeStmt:
		if _, isMap := info.TypeOf(n.X).Underlying().(*types.Map); isMap {
			return "depends on the order of a map"
		}
	}
	return ""
}
