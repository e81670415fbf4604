package audio_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"

	"github.com/talkstick/talkstick/projector/audio"
)

func Example() {
	payload := audio.MuLaw.Encode(nil, []int16{0, 1000, -1000})
	samples := audio.MuLaw.Decode(nil, payload)
	fmt.Println(samples)

	var file bytes.Buffer
	wav, err := audio.NewWAVWriter(&file, int64(len(samples)))
	if err == nil {
		err = errors.Join(wav.Write(samples), wav.Close())
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Len(), "bytes")
	// Output:
	// [0 988 -988]
	// 50 bytes
}
