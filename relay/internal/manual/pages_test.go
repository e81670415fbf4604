package manual

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

const root = "../../.."

// page is a Markdown file, split into its prose and its shell blocks.
type page struct {
	prose  string
	blocks []string
}

var (
	fencedBlock    = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	shellLanguages = []string{"sh", "bash", "shell", "console"}
	linkTarget     = regexp.MustCompile(`\]\(([^)]+)\)|src="([^"]+)"`)
	heading        = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor    = regexp.MustCompile(`[^\pL\pN _-]`)
)

func parsePage(text string) page {
	p := page{prose: fencedBlock.ReplaceAllString(text, "")}
	for _, block := range fencedBlock.FindAllStringSubmatch(text, -1) {
		if slices.Contains(shellLanguages, block[1]) {
			p.blocks = append(p.blocks, block[2])
		}
	}
	return p
}

// readPages returns the whole manual, by each page's path from the root.
func readPages(t *testing.T) map[string]page {
	pages := map[string]page{}
	for _, folder := range []string{".", "docs"} {
		files, err := filepath.Glob(filepath.Join(root, folder, "*.md"))
		relaytest.Must(t, err)
		for _, file := range files {
			pages[path.Join(folder, filepath.Base(file))] = parsePage(string(relaytest.ContentOf(t, file)))
		}
	}
	return pages
}

// relativeLinks returns the targets of the links and pictures that stay within the repository.
func (p page) relativeLinks() (targets []string) {
	for _, link := range linkTarget.FindAllStringSubmatch(p.prose, -1) {
		if target := link[1] + link[2]; !strings.Contains(target, "://") {
			targets = append(targets, target)
		}
	}
	return targets
}

// anchors spells each heading as GitHub does in a link.
func (p page) anchors() (anchors []string) {
	for _, title := range heading.FindAllStringSubmatch(p.prose, -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(title[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestPageIsSplitIntoLinksAnchorsAndShellBlocks(t *testing.T) {
	p := parsePage("# What `nats` adds, in 1-1\n[a](b.md#c) [d](https://example.com) <img src=\"e.png\">\n" +
		"```yaml\n# [f](g)\n```\n```sh\n# one\ntwo\n```\n")
	got := slices.Concat(p.anchors(), p.relativeLinks(), p.blocks)
	if want := []string{"what-nats-adds-in-1-1", "b.md#c", "e.png", "# one\ntwo\n"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	pages := readPages(t)
	for name, p := range pages {
		for _, link := range p.relativeLinks() {
			file, anchor, _ := strings.Cut(link, "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := os.Stat(filepath.Join(root, target)); err != nil {
				t.Errorf("%s links to %s: %v", name, link, err)
			} else if anchor != "" && !slices.Contains(pages[target].anchors(), anchor) {
				t.Errorf("%s links to %s, and %s has no such heading", name, link, target)
			}
		}
	}
}

func TestReadmeLinksToEveryPage(t *testing.T) {
	pages := readPages(t)
	links := pages["README.md"].relativeLinks()
	for name := range pages {
		if name != "README.md" && !slices.Contains(links, name) {
			t.Errorf("the README has no link to %s", name)
		}
	}
}
