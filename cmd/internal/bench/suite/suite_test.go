package main

import (
	"encoding/xml"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/talkstick/talkstick/cmd/internal/bench"
)

func TestMain(m *testing.M) {
	if slices.Contains(os.Args, bareCommand) {
		runBare(os.Args[2])
	}
	os.Exit(m.Run())
}

func TestSearchFindsTheCapacityDespiteStrayFailures(t *testing.T) {
	for capacity, want := range map[int]int{10: 0, 25: 25, 200: 200, 599: 575, 1340: 1325, 5000: 1900} {
		best := 0
		tried := map[int]bool{}
		searchGroups(func(groups int) bool {
			carried := tried[groups] && groups <= capacity // every first try fails
			tried[groups] = true
			if carried {
				best = max(best, groups)
			}
			return carried
		})
		if best != want {
			t.Errorf("with room for %d groups it found %d, want %d", capacity, best, want)
		}
	}
}

func TestPlotShowsOnlyTheLoadsThatWereCarried(t *testing.T) {
	var svg struct {
		Lines []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	curves := [3][]point{{{200_000, 1, true}, {400_000, 2, false}, {100_000, 0.5, true}}}
	if err := xml.Unmarshal([]byte(drawPlot(curves)), &svg); err != nil {
		t.Fatal(err)
	}
	// The axes end at the last load carried, so the points lie in the middle and in the top right corner.
	if len(svg.Lines) != 3 || svg.Lines[0].Points != "336,166 616,36" || svg.Lines[1].Points != "" {
		t.Errorf("the lines are %+v", svg.Lines)
	}
}

func TestBareLoopDeliversToEveryListener(t *testing.T) {
	c := &calls{target: startBare(), size: 3}
	defer c.close()
	// A machine busy enough to delay a packet by a second makes it count as lost, so such a run is repeated.
	for range 10 {
		if r := bench.Talk(t.Context(), c.first(2), 60*time.Millisecond); r.Expected == 12 && r.Delay.Count == 12 {
			return
		}
	}
	t.Error("no run delivered all 12 packets")
}

func TestRTPEngineCommandIsBencodedAndItsRefusalIsAnError(t *testing.T) {
	server := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer server.Close()
	requests := make(chan string, 1)
	go func() {
		buffer := make([]byte, 1024)
		if n, from, err := server.ReadFrom(buffer); err == nil {
			requests <- string(buffer[:n])
			_, _ = server.WriteTo([]byte("1 d6:result5:errore"), from)
		}
	}()
	r := &rtpengine{control: must(net.Dial("udp", server.LocalAddr().String()))}
	defer r.control.Close()
	_, err := r.command("command", "publish", "call-id", "g1")
	if err == nil || !strings.Contains(err.Error(), "refuses publish") {
		t.Fatal(err)
	}
	if request := <-requests; request != "1 d7:command7:publish7:call-id2:g1e" {
		t.Errorf("it sent %q", request)
	}
}

func TestLossByAnyContenderMarksTheRunAsOverloaded(t *testing.T) {
	if note := overloadNote(0, 0.9, 0.2); note != "" {
		t.Errorf("a load that was carried has the note %q", note)
	}
	if note := overloadNote(0, 12, 0); !strings.Contains(note, "Overloaded") {
		t.Errorf("a loss of 12%% has the note %q", note)
	}
}
