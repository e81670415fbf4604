package mbcp_test

import (
	"fmt"
	"log"

	"github.com/talkstick/talkstick/controller/mbcp"
)

func Example() {
	datagram, err := mbcp.Packet{SSRC: 0x11223344, Message: mbcp.Release{LastSeq: 0x1234}}.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% x\n", datagram)

	parsed, err := mbcp.Parse(datagram)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(parsed.Packets[0].Message)

	_, err = mbcp.Parse(datagram[:14])
	fmt.Println(err)
	// Output:
	// 84 cc 00 03 11 22 33 44 50 6f 43 31 12 34 00 00
	// release last=4660
	// mbcp: truncated
}
