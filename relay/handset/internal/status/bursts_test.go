package status

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/controller/mbcp"
)

// play takes words: idle, T13, text, voiceN with the SSRC N, a time to wait, or the name in a Taken.
// It returns the count of bursts, and the sender of each text, with a ? if that is not settled.
func play(script string) string {
	var tracker Tracker
	var texts []string
	heard := &controller.Outcome{Fate: controller.Relayed}
	for i, word := range strings.Fields(script) {
		switch pause, err := time.ParseDuration(word); {
		case err == nil:
			time.Sleep(pause)
		case word == "idle":
			tracker.notify(controller.FloorIdle, mbcp.Idle{})
		case word == "T13":
			tracker.notify(controller.MediaEnded, nil)
		case word == "text":
			chunk := &controller.Chunk{MessageID: fmt.Sprint(i), Size: 1}
			texts = append(texts, chunk.MessageID)
			tracker.Observe(&controller.Event{Kind: controller.ChunkIn, Chunk: chunk}, heard)
		case strings.HasPrefix(word, "voice"):
			packet := &controller.Packet{SSRC: uint32(word[len(word)-1]), Size: 160}
			tracker.Observe(&controller.Event{Kind: controller.PacketIn, Packet: packet}, heard)
		default:
			tracker.notify(controller.FloorTaken, mbcp.Taken{Nick: word})
		}
	}
	result := fmt.Sprint(tracker.Floor().Bursts)
	for _, id := range texts {
		sender, settled := tracker.Sender(id)
		result += " " + sender
		if !settled {
			result += "?"
		}
	}
	return result
}

func TestMediaStandsForALostTakenButBorrowsNoName(t *testing.T) {
	for script, want := range map[string]string{
		"voice1 voice1 idle":                     "1",
		"voice1 100ms Bob voice1 idle":           "1",
		"Bob voice1 idle voice1 1s idle":         "1",
		"Bob voice1 idle voice2 idle":            "2",
		"Bob voice1 idle 1s voice1 idle":         "2",
		"Chief text idle Bob text idle":          "2 Chief Bob",
		"Chief text idle 1s text idle":           "2 Chief Someone",
		"Chief text idle 1s text 400ms Bob idle": "2 Chief Bob",
		"Chief text idle text Bob idle":          "2 Chief Someone",
		"Chief idle text":                        "1 Chief",
		"text idle Bob":                          "1 Someone",
		"text 2s Bob":                            "1 Someone",

		// Both the Idle and the next Taken are missing.
		"Chief text voice1 text voice2 idle":               "2 Chief Someone",
		"Chief text text 400ms Bob idle":                   "2 Chief Someone",
		"Chief voice1 text 2s Bob":                         "1 Chief",
		"Chief voice1 text voice1 voice2 text idle":        "2 Chief Someone",
		"Chief voice1 voice2 voice1 text 1s Bob idle":      "2 Bob",
		"Chief 4s T13 text idle":                           "2 Someone",
		"Chief voice1 Bob voice1 voice2 voice1 text idle":  "2 Bob",
		"Bob voice1 idle Bob voice1 1s voice1 text voice1": "1 Bob",
		"Bob voice1 idle Bob voice1 idle voice1 text":      "2 Someone?",
		"Chief voice1 text":                                "0 Chief?",
	} {
		synctest.Test(t, func(t *testing.T) {
			if got := play(script); got != want {
				t.Errorf("%s: got %q, want %q", script, got, want)
			}
		})
	}
}
