package mcsip

import (
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/talkstick/talkstick/relay/internal/sip/stack"
)

// Service names MCPTT in P-Preferred-Service and P-Asserted-Service (RFC 6050).
const Service = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

const (
	mediaTag   = ";+g.3gpp.mcptt"
	serviceTag = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	// FeatureTags follow the address in the Contact of a client or server.
	FeatureTags = mediaTag + serviceTag
)

// RequireService adds the headers that keep a request from any device but an MCPTT one (RFC 3841).
func RequireService(request *sip.Request) *sip.Request {
	const strictly = ";require;explicit"
	return stack.With(request, "Accept-Contact", "*"+mediaTag+strictly, "Accept-Contact", "*"+serviceTag+strictly)
}

// NamesService reports whether a request's headers say that it is MCPTT's.
func NamesService(request *sip.Request) bool {
	for _, name := range []string{"Contact", "Accept-Contact", "P-Preferred-Service", "P-Asserted-Service"} {
		for _, header := range request.GetHeaders(name) {
			if HasFeatureTag(header) {
				return true
			}
		}
	}
	return false
}

// HasFeatureTag reports whether a header has either of MCPTT's feature tags, or the service's name.
func HasFeatureTag(header sip.Header) bool {
	value := strings.ToLower(header.Value())
	return strings.Contains(value, mediaTag[1:]) || strings.Contains(value, "3gpp-service.ims.icsi.mcptt")
}
