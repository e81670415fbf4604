// Command suite takes the measurements of docs/performance.md in one run: Talkstick beside
// rtpengine and a bare loop, on loopback, on Linux. `make bench` runs it.
//
// Any failure ends the whole run, by way of check. Start reading at run, which lists the parts.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"syscall"
)

var (
	binary         = flag.String("talkstick", "bin/talkstick", "the binary to measure")
	only           = flag.String("only", "", "run only the parts whose names match")
	standardGroups = flag.Int("groups", 200, "the groups of the standard load")
	rounds         = flag.Int("rounds", 3, "how often each contender carries the standard load")
	plot           = flag.String("plot", "", "write the plot to this SVG file")

	scratch string
)

func main() {
	flag.Parse()
	if flag.Arg(0) == bareCommand {
		runBare(flag.Arg(1))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "suite:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	defer func() {
		if p := recover(); p != nil {
			f, expected := p.(failure)
			if !expected {
				panic(p)
			}
			err = f
		}
	}()
	wanted := must(regexp.Compile(*only))
	scratch = must(os.MkdirTemp("", "talkstick-suite-"))
	defer func() { check(os.RemoveAll(scratch)) }()
	if flag.Arg(0) == vethCommand {
		compareBehindVeth(ctx)
		return nil
	}
	fmt.Println("| Measure | Result |\n|---|---|")
	for _, part := range []struct {
		name string
		run  func(context.Context)
	}{
		{"voice", compareVoice},
		{"srtp", compareSRTP},
		{"veth", measureBehindVeth},
		{"capacity", compareCapacity},
		{"access", measureAccess},
		{"large", measureLargeGroup},
		{"cluster", measureCluster},
		{"disk", measureDisk},
		{"scale", measureScale},
	} {
		if wanted.MatchString(part.name) {
			part.run(ctx)
		}
	}
	return nil
}

// row prints a line of the table of results.
func row(measure, result string) { fmt.Printf("| %s | %s |\n", measure, result) }

// overloadNote follows a result if any contender has lost over 1% of the packets. What a delivered
// packet costs then says little, since the work on those that were lost is charged to it.
func overloadNote(lossPercents ...float64) string {
	if slices.Max(lossPercents) > 1 {
		return ". **Overloaded**: repeat with fewer -groups"
	}
	return ""
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, "  "+format+"\n", args...) }
