package control

import (
	"errors"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

func TestOnlyAStaleAttemptIsRepeatedAndNotForEver(t *testing.T) {
	for _, c := range []struct {
		stale, attempts int
		then, want      error
	}{
		{stale: 0, then: ErrConflict, attempts: 1, want: ErrConflict},
		{stale: 2, attempts: 3},
		{stale: 1000, attempts: maxAttempts, want: ErrConflict},
	} {
		attempts := 0
		err := RetryStale(func() error {
			attempts++
			if attempts <= c.stale {
				return ErrStale
			}
			return c.then
		})
		if attempts != c.attempts || !errors.Is(err, c.want) {
			t.Errorf("%+v: %d attempts end in %v", c, attempts, err)
		}
	}
}

func participating(t *testing.T) (*controller.Session, *controller.Participant) {
	spec := &controller.Session{ID: "s", Role: controller.Participating}
	spec.Media = []string{controller.RTP, controller.MSRP}
	if err := spec.Complete(); err != nil {
		t.Fatal(err)
	}
	handset := &controller.Participant{ID: "alice", URI: "sip:alice@example.com", NAT: "192.0.2.1"}
	handset.Link = controller.Link{RTP: "10.0.0.1:5000", MBCP: "10.0.0.1:5001", MSRP: "msrps://phone/a;tcp"}
	return spec, handset
}

func TestLegLearnsItsPortsAndKeepsTheHandsetsTLS(t *testing.T) {
	spec, handset := participating(t)
	leg, err := Call{Host: "192.0.2.9"}.Member(spec, handset)
	if err != nil {
		t.Fatal(err)
	}
	if leg.ID != controller.UpstreamOf("alice") || leg.NAT != "192.0.2.9" || !strings.HasPrefix(leg.MSRP, "msrps://") {
		t.Errorf("the leg is %+v", leg)
	}

	leg.Server.Link = controller.Link{RTP: "192.0.2.5:42000", MBCP: "192.0.2.5:42001"}
	own := controller.MemberView{Member: controller.Member{Participant: *handset}}
	offered := DescribeLeg(&own, &controller.MemberView{Member: *leg}).Participant
	if offered.ID != "alice" || offered.RTP != "192.0.2.5:42000" || offered.NAT != "" {
		t.Errorf("the controlling relay is offered %+v", offered)
	}
}

func TestBadCallNamesItsField(t *testing.T) {
	spec, handset := participating(t)
	for field, calls := range map[string][]Call{
		"host":    {{Host: "example.com"}, {Host: "0.0.0.0"}, {Host: "224.0.0.1"}, {Host: "fe80::1%eth0"}},
		"connect": {{Host: "192.0.2.9", Connect: &mbcp.Connect{}}},
	} {
		for _, call := range calls {
			_, err := call.Member(spec, handset)
			if problem, ok := errors.AsType[*controller.FieldError](err); !ok || problem.Field != field {
				t.Errorf("%+v gives %v", call, err)
			}
		}
	}
}
