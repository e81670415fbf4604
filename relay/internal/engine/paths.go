package engine

import (
	"strings"

	"github.com/talkstick/talkstick/controller"
)

// pathID returns the unguessable part of an MSRP path of ours: msrp://host:port/ID;tcp.
func pathID(path string) string {
	id, _, _ := strings.Cut(path[strings.LastIndexByte(path, '/')+1:], ";")
	return id
}

func (e *Engine) assignPath(m *controller.Member, endpoint controller.Endpoint, path string) (err error) {
	if path == "" {
		if path, err = e.NewMSRPPath(endpoint.Address); err != nil {
			return &controller.FieldError{Field: endpoint.Field, Problem: err.Error()}
		}
	}
	m.Server.Set(endpoint.Floor, controller.MSRP, path)
	return nil
}

// PathOwner finds whose MSRP path has that id.
func (e *Engine) PathOwner(id string) (session, who, floor string, found bool) {
	r := e.routes.paths[id]
	if r == nil {
		return "", "", "", false
	}
	return r.session.id, r.who, r.floor, true
}
