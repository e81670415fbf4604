package audit

import (
	"archive/zip"
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/talkstick/talkstick/journal/notary"
)

// What is read of a bundle before its signature has been checked is bounded by these.
// After that, each file is bounded by the size that was signed.
const (
	maxManifest     = 64 << 20
	maxSignature    = 4 << 10
	maxNesting      = 16
	maxEndorsements = 4096
	maxLine         = 4 << 20
)

// Verify checks a bundle, which it does not trust, against public keys that it does. It needs nothing else.
// It shows that every record is in a signed journal, and that the other files follow from the records.
// It cannot show that nothing was left out.
func Verify(ctx context.Context, bundle io.ReaderAt, size int64, keys ...string) (*Manifest, error) {
	return verify(ctx, bundle, size, nil, keys)
}

func verify(ctx context.Context, bundle io.ReaderAt, size int64, w *witnessCheck, keys []string) (*Manifest, error) {
	if _, err := notary.NewTrust(keys...); err != nil {
		return nil, err
	}
	members, err := openZip(bundle, size)
	if err != nil {
		return nil, err
	}
	m, err := readManifest(members, keys)
	if err != nil {
		return nil, err
	}
	if err := checkFiles(ctx, members, m); err != nil {
		return nil, err
	}
	proofs, err := newEvidence(ctx, m, "")
	if err != nil {
		return nil, err
	}
	defer proofs.close()
	if err := checkRecords(members, proofs, w); err != nil {
		return nil, err
	}
	return m, checkDerived(proofs)
}

func readSmall(members []*zip.File, name string, most int64) ([]byte, error) {
	i := slices.IndexFunc(members, func(f *zip.File) bool { return f.Name == name })
	if i < 0 {
		return nil, fmt.Errorf("%s is missing", name)
	}
	if members[i].UncompressedSize64 > uint64(most) { // copyMember holds a member to its stated size
		return nil, fmt.Errorf("%s is over %d bytes", name, most)
	}
	var content bytes.Buffer
	err := copyMember(&content, members[i])
	return content.Bytes(), err
}

// readManifest decodes no more than the keys until the signature has been found to hold.
func readManifest(members []*zip.File, keys []string) (*Manifest, error) {
	text, err := readSmall(members, manifestFile, maxManifest)
	if err != nil {
		return nil, err
	}
	signature, err := readSmall(members, signatureFile, maxSignature)
	if err != nil {
		return nil, err
	}
	var lead struct {
		Format       int          `json:"format"`
		Endorsements endorsements `json:"endorsements"`
	}
	if err := decodeJSON(text, &lead); err != nil {
		return nil, fmt.Errorf("%s: %w", manifestFile, err)
	}
	if lead.Format > bundleFormat {
		return nil, fmt.Errorf("the bundle claims format %d, and this build reads up to %d: use a newer talkstick",
			lead.Format, bundleFormat)
	}
	notes := slices.DeleteFunc(lead.Endorsements[:], func(signed string) bool { return signed == "" })
	ring, err := notary.ParseRing(notes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", manifestFile, err)
	}
	trust, err := notary.NewTrust(ring.Heirs(keys...)...)
	if err != nil {
		return nil, err
	}
	signed, key, err := trust.Open(string(signature))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", signatureFile, err)
	}
	own := &digest{sum: sha256.New()}
	m := new(Manifest)
	_, _ = own.Write(text)
	if signed != signedText(own.file()) {
		return nil, fmt.Errorf("%s is not the one that was signed", manifestFile)
	}
	if err := json.Unmarshal(text, m); err != nil || m.Key != key {
		return nil, fmt.Errorf("%s is not a manifest by the key that signed it", manifestFile)
	}
	if m.Edition > edition {
		return nil, fmt.Errorf("the bundle is of edition %d, and this build reads up to %d: use a newer talkstick",
			m.Edition, edition)
	}
	return m, nil
}

// endorsements is an array rather than a slice, so that the JSON decoder drops any beyond the limit.
type endorsements [maxEndorsements]string

// decodeJSON is json.Unmarshal with a bound on nesting.
func decodeJSON(text []byte, into any) error {
	depth := 0
	quoted := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '[' || c == '{':
			depth++
			if depth > maxNesting {
				return fmt.Errorf("it is nested more than %d deep", maxNesting)
			}
		case c == ']' || c == '}':
			depth--
		}
	}
	return json.Unmarshal(text, into)
}

func checkFiles(ctx context.Context, members []*zip.File, m *Manifest) error {
	var wanted, found []string
	for _, f := range m.Files {
		wanted = append(wanted, f.Name)
	}
	for _, member := range members {
		found = append(found, member.Name)
	}
	if err := compareNames(found, append(wanted, manifestFile, signatureFile)); err != nil {
		return err
	}
	for i, f := range m.Files {
		d := &digest{name: f.Name, sum: sha256.New()}
		if members[i].UncompressedSize64 == uint64(f.Size) {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := copyMember(d, members[i]); err != nil {
				return err
			}
		}
		if d.file() != f || members[i].UncompressedSize64 != uint64(f.Size) {
			return fmt.Errorf("%s is not the file that was signed", f.Name)
		}
	}
	return nil
}

func compareNames(found, wanted []string) error {
	if slices.Equal(found, wanted) {
		return nil
	}
	surplus := map[string]int{}
	for _, name := range found {
		surplus[name]++
	}
	for _, name := range wanted {
		surplus[name]--
		if surplus[name] < 0 {
			return fmt.Errorf("%s is missing", name)
		}
	}
	if i := slices.IndexFunc(found, func(name string) bool { return surplus[name] > 0 }); i >= 0 {
		return fmt.Errorf("%.100q has been added", found[i])
	}
	return errors.New("its files are in another order than was signed")
}

func checkDerived(v *evidence) error {
	var digests []*digest
	buffered := bufio.NewWriterSize(io.Discard, 64<<10)
	err := derive(v, func(name string) io.Writer {
		_ = buffered.Flush() // a write to a hash cannot fail
		digests = append(digests, &digest{name: name, sum: sha256.New()})
		buffered.Reset(digests[len(digests)-1])
		return buffered
	})
	if err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	listed := v.Files[2:]
	for i, f := range listed {
		if i >= len(digests) || digests[i].file() != f {
			return fmt.Errorf("%s does not follow from the proven records", f.Name)
		}
	}
	if len(digests) > len(listed) {
		return fmt.Errorf("%s is missing", digests[len(listed)].name)
	}
	return nil
}
