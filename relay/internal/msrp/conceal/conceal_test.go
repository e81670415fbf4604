package conceal

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/talkstick/talkstick/controller"
)

func bob() controller.Member {
	var m controller.Member
	m.ID = "bob"
	m.MSRP = "msrp://a:1/HUSH1;tcp MSRPS://[::1]:2/HUSH/2;tcp"
	m.SDP = "v=0\r\na=path:msrp://a:1/HUSH1;tcp\r\nu=http://example.com/page\r\n"
	m.Server.Set("", controller.MSRP, "msrp://relay:3/HUSH3;tcp")
	m.Server.Set("chat", controller.MSRP, "msrp://relay:3/HUSH4;tcp")
	return m
}

func TestEveryPathIsConcealedAlikeEachTimeAndComesBack(t *testing.T) {
	secret, given := NewSecret(), bob()
	concealed := secret.Conceal(given)
	if text := fmt.Sprint(concealed); strings.Contains(text, "HUSH") || !strings.Contains(text, "example.com/page") {
		t.Errorf("an entry would hold %s", text)
	}
	for what, same := range map[string][2]controller.Member{
		"the original":    {given, bob()},
		"a second time":   {secret.Conceal(bob()), concealed},
		"concealed twice": {secret.Conceal(concealed), concealed},
		"revealed":        {secret.Reveal(concealed), bob()},
		"never concealed": {secret.Reveal(bob()), bob()},
	} {
		if !reflect.DeepEqual(same[0], same[1]) {
			t.Errorf("%s is %+v", what, same[0])
		}
	}
}

func TestNobodyHasAnothersPathRevealedByJoiningWithIt(t *testing.T) {
	secret := NewSecret()
	var eve controller.Member
	eve.ID = "eve"
	eve.MSRP = secret.Conceal(bob()).Server.MSRP
	for _, stored := range []controller.Member{eve, secret.Conceal(eve)} {
		if got := secret.Reveal(stored).MSRP; got != eve.MSRP {
			t.Errorf("eve is told %s", got)
		}
	}
}
