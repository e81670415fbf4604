package mcptt_test

import (
	"fmt"

	"github.com/talkstick/talkstick/controller/mcptt"
)

func Example() {
	request := mcptt.Request{HasPriority: true, Priority: 200, Indicator: mcptt.Emergency}
	datagram, _ := mcptt.Packet{SSRC: 0x11223344, Message: request}.MarshalBinary()
	fmt.Printf("%x\n", datagram)

	parsed, _ := mcptt.Parse(datagram)
	fmt.Println(parsed.Packets[0])
	// Output:
	// 80cc0004112233444d4350540002c8000d021000
	// floor_request priority=200 emergency
}
