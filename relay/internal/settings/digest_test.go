package settings

import (
	"slices"
	"testing"
)

func TestDigestTakesEachKnownAlgorithmOnce(t *testing.T) {
	algorithms, err := parseAlgorithms([]string{"sha-256", "md5"})
	if err != nil || !slices.Equal(algorithms, []string{SHA256, MD5}) {
		t.Errorf("parseAlgorithms = %q, %v", algorithms, err)
	}
	for _, names := range [][]string{{"SHA256"}, {""}, {"MD5", "md5"}} {
		if _, err := parseAlgorithms(names); err == nil {
			t.Errorf("%q is taken", names)
		}
	}
}
