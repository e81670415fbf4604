package main

import (
	"encoding"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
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
		return
	}
	if tz := os.Getenv("TZ"); isIgnored(tz, time.Local) {
		warn([]string{fmt.Sprintf("TZ is %.80q, which is no zone's name, so times are in UTC. "+
			"Set it, or --zone, to a name such as Europe/Oslo.", tz)})
	}
}

var namesUTC = regexp.MustCompile(`^:?((UTC|GMT)[-+]?0*)?$`)

// isIgnored reports whether Go has fallen back to UTC, as it does silently for a typo in TZ, or a rule such as CET-1.
func isIgnored(tz string, local *time.Location) bool {
	return local.String() == "UTC" && !namesUTC.MatchString(tz)
}

// timestamp writes a time for a table: as RFC 3339 in the local zone, to the second.
func timestamp(t controller.Time) string { return when.In(t, time.Local).Format(time.RFC3339) }

// continued matches a value of several words if its last word belongs to those before it. It is strict, since
// that word might otherwise be the command's argument: 0 needs no unit, and CET could be a session.
var continued = regexp.MustCompile(`(?i)(` + strings.Join([]string{
	// The clock after a day, its half of the day, and the zone.
	`(\d,?|^today|^yesterday) \d\d?:\d\d[\d:.]*(Z|[-+]\d\d:\d\d|[ap]m)?`,
	`:\d\d [ap]m`,
	`(\d|\d ?[ap]m) ([-+]\d\d:\d\d|UTC|[a-z]+/[\w/+-]+)`,
	// The month of 19 Dec 2026, and then its year.
	`^\d\d? (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*( \d{4},?)?`,
	// The unit of 1 min 5 s, and then the next number.
	`((^|=)([1-9.]|0[\d.])| \d)[\d.]* (ms|[smhdw]|(sec|second|min|minute|hour|day|week|month|year)s?)`,
	`\d [a-z]+ \d+`,
}, "|") + `)$`)

// timeMappers read the flags that are times, durations and zones.
func timeMappers() []kong.Option {
	return []kong.Option{
		kong.TypeMapper(reflect.TypeFor[when.Time](), kong.MapperFunc(decodeTime)),
		kong.TypeMapper(reflect.TypeFor[replay.Moment](), kong.MapperFunc(decodeTime)),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(decodeDuration)),
		kong.TypeMapper(reflect.TypeFor[zone](), kong.MapperFunc(decodeZone)),
		kong.NamedMapper("lengths", kong.MapperFunc(decodeLengths)),
	}
}

func decodeTime(ctx *kong.DecodeContext, target reflect.Value) error {
	text, err := popWords(ctx.Scan, "time")
	if err != nil {
		return err
	}
	return target.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text))
}

func decodeDuration(ctx *kong.DecodeContext, target reflect.Value) error {
	text, err := popWords(ctx.Scan, "duration")
	if err != nil {
		return err
	}
	length, err := controller.ParseDuration(text)
	target.SetInt(int64(length))
	return err
}

// decodeLengths adds to a list of settings such as t2=60 s.
func decodeLengths(ctx *kong.DecodeContext, target reflect.Value) error {
	text, err := popWords(ctx.Scan, "setting")
	target.Set(reflect.AppendSlice(target, reflect.ValueOf(kong.SplitEscaped(text, ','))))
	return err
}

var westOfUTC = regexp.MustCompile(`^-\d`)

func decodeZone(ctx *kong.DecodeContext, target reflect.Value) error {
	name := fmt.Sprint(ctx.Scan.Peek().Value)
	if westOfUTC.MatchString(name) { // the parser would take it for a flag
		ctx.Scan.Pop()
	} else if err := ctx.Scan.PopValueInto("zone", &name); err != nil {
		return err
	}
	return target.Addr().Interface().(*zone).UnmarshalText([]byte(name))
}

// popWords takes a flag's value, which the shell has split into words if it was typed without quotes.
func popWords(words *kong.Scanner, what string) (text string, err error) {
	if err := words.PopValueInto(what, &text); err != nil {
		return "", err
	}
	for continued.MatchString(fmt.Sprint(text, " ", words.Peek().Value)) {
		text += fmt.Sprint(" ", words.Pop().Value)
	}
	return text, nil
}
