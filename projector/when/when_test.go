package when_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/talkstick/talkstick/controller"
	"github.com/talkstick/talkstick/projector/when"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func utc(text string) controller.Time {
	return controller.TimeOf(must(time.Parse("2006-01-02 15:04:05", text)))
}

// inOslo is half past midnight on 20 December there, when it is still the 19th in UTC.
var inOslo = when.Context{Zone: must(when.LoadZone("Europe/Oslo")), Now: utc("2026-12-19 23:30:00").UTC()}

func resolve(text string, c when.Context) (when.Period, error) {
	typed, err := when.Parse(text)
	if err != nil {
		return when.Period{}, err
	}
	return typed.Resolve(c)
}

func Example() {
	oslo, _ := when.LoadZone("Europe/Oslo")
	for _, text := range []string{"2026-12-19 14:02", "03/04/2026"} {
		typed, err := when.Parse(text)
		if err != nil {
			fmt.Println(err)
			continue
		}
		period, _ := typed.Resolve(when.Context{Zone: oslo})
		fmt.Println(when.Format(period.From, time.UTC))
	}
	// Output:
	// 2026-12-19 13:02:00.000 UTC
	// is "03/04/2026" on 3 April or on 4 March? Write the date as 2026-04-03 or 2026-03-04
}

func TestForms(t *testing.T) {
	for want, texts := range map[string][]string{
		"2026-12-19 13:02:00": {
			"2026-12-19 14:02", "2026-12-19T14:02", " 2026/12/19\u00a014:02:00 ", "yesterday 14:02", "19.12.2026 14:02",
			"12/19/2026 2:02 PM", "Dec 19, 2026 14:02", "2026-12-19 14:02 CET", "2026-12-19 13:02 utc",
			"2026-12-19t13:02:00z", "2026-12-19 08:02 America/New_York", "2026-12-19 08:02 america/new york",
			"2026-12-19 18:32 +0530", "2026-12-19 08:02 UTC-5", "2026-12-19T14:02:00 01:00", "20261219T130200.000Z",
			"2026-12-19 14:02:00 +0100 CET", "19 Dec 2026, 14:02:00 +01:00 (19 Dec 2026, 13:02:00 UTC)",
		},
		"2026-12-19 23:00:00": {"2026-12-20", "Today", "00:00", "12:00 am", "2026-12-19 24:00", "23:00Z"},
		"2026-10-25 00:30:00": {"2026-10-25 02:30 CEST", "2026-10-25 02:30 +02:00"},
		"2026-10-25 01:30:00": {"2026-10-25 02:30 CET"},
		"2026-09-06 04:00:00": {"2026-09-06 America/Santiago"}, // it has no midnight
	} {
		for _, text := range texts {
			if got, err := resolve(text, inOslo); got.From != utc(want) || err != nil {
				t.Errorf("%q is %v, %v", text, got.From, err)
			}
		}
	}
}

func TestATimeLastsAsLongAsItsLastFigure(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"2026-10-25": 25 * time.Hour, "14:02": time.Minute, "14:02:11": time.Second, "14:02:11.200": time.Millisecond,
		"2026-12-19T14:02:11.200Z": time.Microsecond,
	} {
		if got := must(resolve(text, inOslo)).Length(); got != want {
			t.Errorf("%q lasts %v", text, got)
		}
	}
}

func TestWhatIsUnclearGetsAQuestion(t *testing.T) {
	for text, want := range map[string]string{
		"03/04/2026":           "3 April or on 4 March? Write the date as 2026-04-03 or 2026-03-04",
		"19/12/26":             "is the year?",
		"2026-03-29 02:30":     "2026-03-29 02:30 +01:00 or 2026-03-29 02:30 +02:00?",
		"2026-10-25 02:30:05":  "2026-10-25 02:30:05 +02:00 or 2026-10-25 02:30:05 +01:00?",
		"2026-12-19 14:02 IST": "which zone is IST",
		"2026-07-01 14:02 CET": "which zone is CET", // summer time, or an hour later?
	} {
		_, err := resolve(text, inOslo)
		if _, asks := errors.AsType[when.Question](err); !asks || !strings.Contains(err.Error(), want) {
			t.Fatalf("%q gets %v", text, err)
		}
		for _, answer := range regexp.MustCompile(`2026-\S+ \S+ \+0.:00`).FindAllString(err.Error(), -1) {
			must(resolve(answer, inOslo))
		}
	}
}

func TestWhatIsNoTimeIsRefusedInPlainWords(t *testing.T) {
	for text, want := range map[string]string{
		"": "must be a time", "noon": "must be a time", "1402": "must be a time", "25:00": "no such time",
		"14:60": "no such time", "14:02 pm": "no such time", "2026-02-30": "no such day", "3 Foo 2026": "no such day",
		"14:02 Europe/Olso": "no time zone", "14:02 +25:00": "no time zone", "14:02 ../../etc/passwd": "no time zone",
	} {
		if _, err := resolve(text, inOslo); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gets %v", text, err)
		}
	}
}

func during(ends ...string) (c when.Context) {
	for i := 0; i < len(ends); i += 2 {
		c.Active = append(c.Active, when.Period{From: utc(ends[i] + ":00"), To: utc(ends[i+1] + ":00")})
	}
	return c
}

func TestATimeOfDayTakesTheDayThatItFits(t *testing.T) {
	nights := during("2026-12-01 23:00", "2026-12-02 01:00", "2026-12-05 22:00", "2026-12-05 23:30")
	for text, want := range map[string]string{
		"00:30": "2026-12-02 00:30:00", "22:15": "2026-12-05 22:15:00", "12:00": "2026-12-05 12:00:00",
	} {
		if got := must(resolve(text, nights)).From; got != utc(want) {
			t.Errorf("%s is %v", text, got)
		}
	}
	for want, c := range map[string]when.Context{
		"2026-12-05 23:15 or 2026-12-01 23:15?": nights,
		"2026-12-28 23:15 or an earlier one?":   during("2026-01-01 00:00", "2026-12-31 12:00"),
	} {
		if _, err := resolve("23:15", c); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("got %v", err)
		}
	}
}

func TestOneEndGivesTheOtherItsDay(t *testing.T) {
	c := during("2026-12-01 14:30", "2026-12-01 14:40", "2026-12-05 09:00", "2026-12-05 09:10")
	for _, test := range [][4]string{
		{"14:00", "15:00", "2026-12-01 14:00:00", "2026-12-01 15:00:00"},
		{"2026-12-03 23:50", "00:10", "2026-12-03 23:50:00", "2026-12-04 00:10:00"},
		{"23:50", "2026-12-04 00:10", "2026-12-03 23:50:00", "2026-12-04 00:10:00"},
		{"2026-12-03 15:00", "14:00", "2026-12-03 15:00:00", "2026-12-03 14:00:00"},
		{"01:00", "2026-12-03", "2026-12-03 01:00:00", "2026-12-03 00:00:00"},
	} {
		first, last, err := when.Between(must(when.Parse(test[0])), must(when.Parse(test[1])), c)
		if first.From != utc(test[2]) || last.From != utc(test[3]) || err != nil {
			t.Errorf("%s to %s is %v to %v, %v", test[0], test[1], first.From, last.From, err)
		}
	}
}

func TestWhatIsWrittenInOneZoneIsReadBackInAny(t *testing.T) {
	zones := rapid.SampledFrom([]string{"UTC", "Europe/Oslo", "Asia/Kolkata", "America/St_Johns", "Pacific/Chatham"})
	rapid.Check(t, func(t *rapid.T) {
		at := utc("2026-01-01 00:00:00") + controller.Time(rapid.Int64Range(0, 366*86400e6).Draw(t, "at"))
		writer := must(when.LoadZone(zones.Draw(t, "writer")))
		reader := when.Context{Zone: must(when.LoadZone(zones.Draw(t, "reader")))}
		for _, text := range []string{when.Format(at, writer), when.In(at, writer).Format(time.RFC3339), at.String()} {
			if got, err := resolve(text, reader); err != nil || at < got.From || at > got.To {
				t.Fatalf("%q is %v, %v", text, got, err)
			}
		}
	})
}
