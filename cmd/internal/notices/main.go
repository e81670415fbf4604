// Command notices prints the licences of all that is linked into a program: Go, and each module.
//
//	go run ./cmd/internal/notices linux-amd64 ./cmd/talkstick
//
// It takes the notices in the folder of each linked package and in those above it, so code that a module has
// borrowed under another licence is covered too. It fails if a module has no licence. Start reading at run.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying)([.-].*)?$`)
	noticeName  = regexp.MustCompile(`(?i)^(notice|patents|copyright)(\.txt|\.md)?$`)
)

// component is Go or a module, with the folders of those of its packages that are linked in.
type component struct {
	name, root string
	packages   []string
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "notices:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 2 {
		return errors.New("give a platform and a package, such as linux-amd64 ./cmd/talkstick")
	}
	components, err := linkedInto(args[1], args[0])
	if err != nil {
		return err
	}
	text := []byte("This program contains the following software, under these terms.\n")
	for _, c := range components {
		notices, err := c.notices()
		if err != nil {
			return err
		}
		text = append(text, notices...)
	}
	_, err = os.Stdout.Write(text)
	return err
}

func goOutput(platform string, args ...string) ([]byte, error) {
	system, architecture, _ := strings.Cut(platform, "-")
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w", args[0], err)
	}
	return out, nil
}

// linkedInto returns Go, and then the modules by name. The program's own is not among them.
func linkedInto(program, platform string) ([]*component, error) {
	toolchain, err := goOutput(platform, "env", "GOVERSION", "GOROOT")
	if err != nil {
		return nil, err
	}
	version, root, _ := strings.Cut(strings.TrimSpace(string(toolchain)), "\n")
	standard := &component{name: "Go " + strings.TrimPrefix(version, "go"), root: root}
	listing, err := goOutput(platform, "list", "-deps", "-json=Dir,Module", program)
	if err != nil {
		return nil, err
	}
	modules := map[string]*component{}
	for decoder := json.NewDecoder(bytes.NewReader(listing)); ; {
		var p struct {
			Dir    string
			Module *struct {
				Path, Version, Dir string
				Main               bool
			}
		}
		err := decoder.Decode(&p)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, fmt.Errorf("read the list of packages: %w", err)
		}
		switch {
		case p.Module == nil:
			standard.packages = append(standard.packages, p.Dir)
		case !p.Module.Main:
			name := p.Module.Path + " " + p.Module.Version
			if modules[name] == nil {
				modules[name] = &component{name: name, root: p.Module.Dir}
			}
			modules[name].packages = append(modules[name].packages, p.Dir)
		}
	}
	components := []*component{standard}
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		components = append(components, modules[name])
	}
	return components, nil
}

// folders returns, relative to the root, each package's folder and all above it. The root comes first.
func (c *component) folders() ([]string, error) {
	folders := map[string]bool{".": true}
	for _, dir := range c.packages {
		folder, err := filepath.Rel(c.root, dir)
		if err != nil {
			return nil, err
		}
		for ; !folders[folder]; folder = filepath.Dir(folder) {
			folders[folder] = true
		}
	}
	return slices.Sorted(maps.Keys(folders)), nil
}

// notices returns the text of each licence and notice, under a heading.
func (c *component) notices() (text []byte, err error) {
	folders, err := c.folders()
	if err != nil {
		return nil, err
	}
	licensed := false
	for _, folder := range folders {
		entries, err := os.ReadDir(filepath.Join(c.root, folder))
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			isLicence := licenceName.MatchString(entry.Name()) && filepath.Ext(entry.Name()) != ".go"
			if entry.IsDir() || !isLicence && !noticeName.MatchString(entry.Name()) {
				continue
			}
			path := filepath.Join(folder, entry.Name())
			content, err := os.ReadFile(filepath.Join(c.root, path))
			if err != nil {
				return nil, err
			}
			content = bytes.TrimRight(content, " \r\n")
			licensed = licensed || isLicence && folder == "." && len(content) > 0
			text = fmt.Appendf(text, "\n\n======== %s: %s\n\n%s\n", c.name, filepath.ToSlash(path), content)
		}
	}
	if !licensed {
		return nil, fmt.Errorf("%s has no licence file in %s, so it cannot be distributed", c.name, c.root)
	}
	return text, nil
}
