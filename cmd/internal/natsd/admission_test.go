package natsd

import (
	"fmt"
	"strings"
	"testing"
)

// holding is a server of a cluster of a, b and c. Its metadata is settled, and its stream stands as given.
func holding(id string, term, last, committed uint64) peerLogs {
	peers := map[string]struct{}{"a": {}, "b": {}, "c": {}}
	delete(peers, id)
	return peerLogs{
		metaGroup: {ID: id, Size: 3, Term: 1, Last: 4, Committed: 4, Peers: peers},
		"stream":  {ID: id, Size: 3, Term: term, Last: last, Committed: committed, Peers: peers},
	}
}

func TestEmptyServerWaitsUntilNothingRestsOnIt(t *testing.T) {
	a := holding("a", 2, 9, 9)
	inStep := survey{"a": a, "b": holding("b", 2, 9, 9)}
	withoutStream := holding("b", 0, 0, 0)
	delete(withoutStream, "stream")
	ofFive := peerLogs{metaGroup: {ID: "b", Size: 5, Term: 1, Last: 4, Committed: 4}}
	for name, c := range map[string]struct {
		earlier, latest survey
		obstacle        string
	}{
		"founding":              {nil, survey{"a": {}, "b": {metaGroup: {ID: "b", Size: 4}}}, ""},
		"founding, one is late": {nil, survey{"a": {}}, "1 of the 2 other servers answer"},
		"alone":                 {nil, survey{}, "0 of the 2"},
		"one is cut off":        {inStep, survey{"a": a}, "1 of the 2"},
		"a larger cluster":      {inStep, survey{"a": a, "b": ofFive}, "2 of the 4"},
		"at first sight":        {nil, inStep, "only just answered"},
		"in step":               {inStep, inStep, ""},
		"in step and growing":   {inStep, survey{"a": holding("a", 2, 20, 19), "b": holding("b", 2, 19, 18)}, ""},
		"one lags":              {inStep, survey{"a": a, "b": holding("b", 2, 7, 7)}, "b is not in step with a"},
		"as long, but unsure":   {inStep, survey{"a": a, "b": holding("b", 2, 9, 7)}, "b is not in step with a"},
		"a stale leader":        {inStep, survey{"a": a, "b": holding("b", 1, 9, 9)}, "is not in step"},
		"one missed the stream": {inStep, survey{"a": a, "b": withoutStream}, "b is not in step with a"},
		"two disks are lost":    {inStep, survey{"a": a, "b": {}}, ""},
	} {
		err := c.latest.obstacle(c.earlier, 2)
		if (err == nil) != (c.obstacle == "") || !strings.Contains(fmt.Sprint(err), c.obstacle) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
