package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/audit"
)

// withCredentials replaces the names of files in a warrant's mediation with their PEM, as the relay reads none.
// Any other warrant is left as it is, also a faulty one, for the relay to refuse.
func withCredentials(warrant io.Reader, dir string) (io.Reader, *audit.Mediation, error) {
	file, err := io.ReadAll(warrant)
	if err != nil {
		return nil, nil, err
	}
	w, m, _ := audit.ParseStandingWarrant(file)
	if m == nil {
		return bytes.NewReader(file), nil, nil
	}
	fields := []struct {
		name  string
		value *string
	}{{"ca", &m.CA}, {"certificate", &m.Certificate}, {"key", &m.Key}}
	for _, field := range fields {
		*field.value, err = readPEM(*field.value, dir)
		if err != nil {
			return nil, nil, fmt.Errorf("mediation.%s: %w", field.name, err)
		}
	}
	file, err = json.Marshal(struct {
		audit.Warrant
		Mediation *audit.Mediation `json:"mediation"`
	}{w, m})
	return bytes.NewReader(file), m, err
}

// readPEM does not quote the value in an error, since that may be a key which has lost its first line.
func readPEM(value, dir string) (string, error) {
	if value == "" || strings.Contains(value, "-----BEGIN") {
		return value, nil
	}
	if !filepath.IsAbs(value) {
		value = filepath.Join(dir, value)
	}
	file, err := readWarrant(value)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("it is neither PEM nor a file that can be read: %w", failure.Err)
	}
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(file)
	return string(text), err
}

// deliveryStatus is a warrant's `delivery` in the API.
type deliveryStatus struct {
	Address, State, Problem string
	X2, X3, Erased          uint64
	Confirmed               controller.Time
	CertificateExpires      controller.Time `json:"certificate_expires"`
}

func (d *deliveryStatus) row(reference string) []string {
	confirmed := ""
	if d.Confirmed != 0 {
		confirmed = timestamp(d.Confirmed)
	}
	x3 := fmt.Sprint(d.X3)
	if d.Erased > 0 {
		x3 += fmt.Sprintf(" (and %d erased)", d.Erased)
	}
	return []string{
		reference, d.Address, d.State, fmt.Sprint(d.X2), x3, confirmed, timestamp(d.CertificateExpires), d.Problem,
	}
}

func printDeliveries(rows [][]string) error {
	if len(rows) == 0 {
		return nil
	}
	fmt.Println()
	return printTable("REFERENCE\tDELIVERED TO\tSTATE\tX2\tX3\tCONFIRMED\tCERTIFICATE EXPIRES\tPROBLEM", rows)
}
