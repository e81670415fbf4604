package main

import (
	"encoding"
	"fmt"
	"reflect"
	"regexp"
	"time"

	"github.com/alecthomas/kong"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/replay"
	"github.com/talkstick/talkstick/projector/when"
)

// This file is how all commands read and write times and durations.

// zone is a time zone as a flag.
type zone struct{ location *time.Location }

func (z *zone) UnmarshalText(name []byte) (err error) {
	z.location, err = when.LoadZone(string(name))
	return err
}

// makeLocal has the flag do just what TZ does, so that no time which the process reads or prints can escape it.
func (z *zone) makeLocal() {
	if z.location != nil {
		time.Local = z.location
	}
}

// timestamp writes a time for a table: as RFC 3339 in the local zone, to the second.
func timestamp(t controller.Time) string { return when.In(t, time.Local).Format(time.RFC3339) }

var (
	// restOfTime is a word that carries a time on: its clock, or its zone.
	restOfTime = regexp.MustCompile(`^(\d\d?:\d\d[\d:.]*Z?|[-+]\d\d:\d\d|UTC)$`)
	// restOfDuration is a unit on its own.
	restOfDuration = regexp.MustCompile(`^(ms|s|min|h|d)$`)
)

// timeMappers read the flags that are times and durations.
func timeMappers() []kong.Option {
	return []kong.Option{
		kong.TypeMapper(reflect.TypeFor[when.Time](), kong.MapperFunc(decodeTime)),
		kong.TypeMapper(reflect.TypeFor[replay.Moment](), kong.MapperFunc(decodeTime)),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(decodeDuration)),
	}
}

func decodeTime(ctx *kong.DecodeContext, target reflect.Value) error {
	text, err := popWords(ctx.Scan, "time", restOfTime)
	if err != nil {
		return err
	}
	return target.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text))
}

func decodeDuration(ctx *kong.DecodeContext, target reflect.Value) error {
	text, err := popWords(ctx.Scan, "duration", restOfDuration)
	if err != nil {
		return err
	}
	length, err := controller.ParseDuration(text)
	target.SetInt(int64(length))
	return err
}

// popWords takes a flag's value, which the shell has split into words if it was pasted without quotes.
func popWords(words *kong.Scanner, what string, carriesOn *regexp.Regexp) (text string, err error) {
	if err := words.PopValueInto(what, &text); err != nil {
		return "", err
	}
	endsInFigure := func() bool { return text != "" && text[len(text)-1] >= '0' && text[len(text)-1] <= '9' }
	for text != "0" && endsInFigure() && carriesOn.MatchString(fmt.Sprint(words.Peek().Value)) {
		text += fmt.Sprint(" ", words.Pop().Value)
	}
	return text, nil
}
