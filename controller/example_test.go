package controller_test

import (
	"fmt"

	"github.com/talkstick/talkstick/controller"
)

func ExampleSession_Complete() {
	session := controller.Session{ID: "fire-1"}
	fmt.Println(session.Complete(), session.Type, session.Timers.T2)

	session.Topology = "star"
	fmt.Println(session.Complete())
	// Output:
	// <nil> chat 30s
	// topology: must be one of ["all" "1-many-1"], not "star"
}
