package api

import (
	"net/http"
	"net/netip"

	"github.com/talkstick/talkstick/relay/internal/browser"
	"github.com/talkstick/talkstick/relay/internal/compliance"
)

func (s *Server) connectBrowser(w http.ResponseWriter, r *http.Request) error {
	var body struct {
		SDP        string `json:"sdp"`
		Device     string `json:"device"`
		Dispatcher bool   `json:"dispatcher"`
	}
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	if _, err := s.Node.ControlPlane(); err != nil {
		return err
	}
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // on the data folder there is none
	offer := browser.Offer{
		Who: principalOf(r), Group: r.PathValue("id"), From: from.Addr().Unmap().WithZone(""),
		SDP: body.SDP, Device: body.Device, Dispatcher: body.Dispatcher,
	}
	answer, err := s.ConnectBrowser(offer)
	if err != nil {
		return err
	}
	if offer.Dispatcher { // it cannot listen without the answer, so the record comes first
		handling := compliance.Handling{Action: "dispatcher_connected", Caller: recordedAs(r), Detail: offer.Group}
		if err := s.Compliance.Note(r.Context(), handling); err != nil {
			return err
		}
	}
	return reply(w, http.StatusOK, map[string]string{"sdp": answer})
}
