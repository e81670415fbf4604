package cluster

import (
	"errors"
	"strings"
	"testing"
)

func TestLinkCountsAsChangedOnlyOnceItStaysSo(t *testing.T) {
	const (
		polls = "+-+--+-++++++++-"
		want  = "++++----------++"
	)
	var (
		link steadyLink
		got  strings.Builder
	)
	for _, poll := range polls {
		link.observe(map[rune]error{'-': errors.New("down")}[poll])
		got.WriteString(map[bool]string{true: "+", false: "-"}[link.fault == nil])
	}
	if got.String() != want {
		t.Errorf("the link counts as\n%s, not\n%s", got.String(), want)
	}
}
