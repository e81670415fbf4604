package conventions

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
)

func TestEachLineTakesOneStep(t *testing.T) {
	t.Parallel()
	files := token.NewFileSet()
	for _, p := range goList(t, "{{.Dir}}", "./...") {
		names, err := filepath.Glob(filepath.Join(p[0], "*.go"))
		must(t, err)
		for _, name := range names {
			source, err := parser.ParseFile(files, name, nil, 0)
			must(t, err)
			for node := range ast.Preorder(source) {
				if fault := styleFault(files, node); fault != "" {
					t.Errorf("%s: %s", files.Position(node.Pos()), fault)
				}
			}
		}
	}
}

var errorName = regexp.MustCompile(`^err$|Err$`)

func styleFault(files *token.FileSet, node ast.Node) string {
	switch n := node.(type) {
	case *ast.IfStmt:
		return headerFault(n.Init)
	case *ast.SwitchStmt:
		return headerFault(n.Init)
	case *ast.BlockStmt:
		for i := 1; i < len(n.List); i++ {
			if files.Position(n.List[i].Pos()).Line == files.Position(n.List[i-1].End()).Line {
				return "give each statement of this block a line of its own"
			}
		}
	case *ast.CallExpr:
		isError := func(argument ast.Expr) bool { return errorName.MatchString(types.ExprString(argument)) }
		if types.ExprString(n.Fun) == "cmp.Or" && slices.ContainsFunc(n.Args, isError) {
			return "check each error where it arises; cmp.Or evaluates all of its arguments"
		}
	}
	return ""
}

func headerFault(init ast.Stmt) string {
	if assignment, assigns := init.(*ast.AssignStmt); init == nil || assigns && assignment.Tok == token.DEFINE {
		return ""
	}
	return "a header may declare variables; put any other step on a line before it"
}

func TestEachPackageHasTestsBesideIt(t *testing.T) {
	t.Parallel()
	for _, p := range goList(t, "{{.ImportPath}}\t{{.Name}}\t{{.TestGoFiles}}{{.XTestGoFiles}}", "./...") {
		if isTestKit := regexp.MustCompile(`test$`).MatchString(p[1]); p[2] == "[][]" && !isTestKit {
			t.Errorf("%s has none", p[0])
		}
	}
}

// The engine's lock is the one that voice waits for, so who can reach it is worth a test.
func TestOnlyItsOwnersImportTheEngine(t *testing.T) {
	t.Parallel()
	owners := regexp.MustCompile(`/relay/internal/(engine/driver|active|cluster|cluster/failover|sim)$`)
	engine := regexp.MustCompile(`/relay/internal/engine\b`)
	for _, p := range goList(t, "{{.ImportPath}}\t{{.Imports}}", "./relay/...") {
		if engine.MatchString(p[1]) && !owners.MatchString(p[0]) {
			t.Errorf("%s must use package control instead", p[0])
		}
	}
}
