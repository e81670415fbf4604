package browser_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/logging"

	"github.com/talkstick/talkstick/relay/internal/relaytest"
)

// The load has 20 groups of 10. In each, somebody talks for half a second, and then the next one does.
const (
	loadGroups, loadGroupSize = 20, 10
	burstPackets, frame       = 25, 20 * time.Millisecond
	burstEvery                = 560 * time.Millisecond
)

// Benchmark200Pages times the wait from a press to its grant. An iteration is one burst in every group.
// The relay is a process of its own.
//
// The pages share the relay's processors, which real ones do not. So they do less than a browser:
// they count the packets of voice that reach them, and neither decrypt nor play those. Nor do they collect
// garbage while they are timed, which would hold up all 200 at once. The relay collects as it always does.
func Benchmark200Pages(b *testing.B) {
	load := startPageLoad(b)
	suspendCollector(b)
	b.Run("Spread", func(b *testing.B) { load.measure(b, burstEvery) })
	b.Run("Together", func(b *testing.B) { load.measure(b, 2*frame) })
}

type pageLoad struct {
	relay        *relaytest.Relay
	crews        [][]*page
	heard        atomic.Int64 // packets of voice
	memoryBefore int          // the relay's, without any page
}

func startPageLoad(b *testing.B) *pageLoad {
	load := &pageLoad{relay: relaytest.StartProcess(b)}
	for g := range loadGroups {
		load.crews = append(load.crews, addPages(load.relay, fmt.Sprint("crew", g), loadGroupSize))
	}
	_, load.memoryBefore = usageOf(b, load.relay.Pid())
	var joins sync.WaitGroup
	for _, crew := range load.crews {
		joins.Go(func() {
			for _, p := range crew {
				p.socket = ice.NewUDPMuxDefault(ice.UDPMuxParams{
					UDPConn: voiceCounter{relaytest.ListenUDP(b, "127.0.0.1"), &load.heard},
					Logger:  new(logging.DefaultLoggerFactory).NewLogger("ice"),
				})
				p.join()
			}
		})
	}
	joins.Wait()
	return load
}

// measure spaces the groups' presses evenly over a window.
func (load *pageLoad) measure(b *testing.B, window time.Duration) {
	const pages = loadGroups * loadGroupSize
	load.heard.Store(0)
	cpuBefore, _ := usageOf(b, load.relay.Pid())
	began := time.Now()
	waitsOfCrew := make([][]time.Duration, loadGroups)
	var crews sync.WaitGroup
	for g, crew := range load.crews {
		crews.Go(func() {
			first := began.Add(time.Duration(g) * window / loadGroups)
			for turn := range b.N {
				time.Sleep(time.Until(first.Add(time.Duration(turn) * burstEvery)))
				waitsOfCrew[g] = append(waitsOfCrew[g], crew[turn%loadGroupSize].talkBurst())
			}
		})
	}
	crews.Wait()
	cpu, memory := usageOf(b, load.relay.Pid())
	cores := (cpu - cpuBefore).Seconds() / time.Since(began).Seconds()
	waits := slices.Concat(waitsOfCrew...)
	slices.Sort(waits)
	due := len(waits) * burstPackets * (loadGroupSize - 1)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*float64(load.heard.Load())/float64(due), "%voice-heard")
	b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "granted-p50-ms")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1000, "granted-p99-ms")
	b.ReportMetric(100*cores/pages, "%core/page")
	b.ReportMetric(float64(memory-load.memoryBefore)/1024/pages, "KiB/page")
}

// talkBurst returns how long the page waited for its grant.
func (p *page) talkBurst() time.Duration {
	discardMessages(p)
	pressed := time.Now()
	p.takeFloor()
	granted := time.Now()
	for i := range burstPackets {
		p.say("voice")
		time.Sleep(time.Until(granted.Add(time.Duration(i+1) * frame)))
	}
	p.send("release")
	p.expect(`"talker":null`)
	return granted.Sub(pressed)
}

// suspendCollector lasts until the benchmark ends, or its heap reaches 2 GiB.
func suspendCollector(b *testing.B) {
	runtime.GC()
	limit := debug.SetMemoryLimit(2 << 30)
	percent := debug.SetGCPercent(-1)
	b.Cleanup(func() {
		debug.SetGCPercent(percent)
		debug.SetMemoryLimit(limit)
	})
}

// voiceCounter is a socket that counts SRTP and drops it, and passes the rest on (RFC 7983).
type voiceCounter struct {
	net.PacketConn
	count *atomic.Int64
}

func (c voiceCounter) ReadFrom(buffer []byte) (int, net.Addr, error) {
	for {
		n, from, err := c.PacketConn.ReadFrom(buffer)
		if err != nil || buffer[0] < 128 {
			return n, from, err
		}
		c.count.Add(1)
	}
}

func addPages(r *relaytest.Relay, group string, size int) (pages []*page) {
	var ids []string
	for i := range size {
		ids = append(ids, fmt.Sprint(group, "-", i))
		pages = append(pages, newPage(r, r.AddUser(ids[i]), group))
	}
	r.AddGroup(group, ids...)
	r.Call(http.StatusOK, http.MethodPatch, "/v1/groups/"+group, `{"timers": {"t1": "1m"}}`)
	return pages
}

func discardMessages(p *page) {
	for len(p.messages) > 0 {
		<-p.messages
	}
}

// usageOf returns a process's CPU time and resident bytes.
func usageOf(b *testing.B, pid int) (cpu time.Duration, resident int) {
	const tick = 10 * time.Millisecond
	fields := strings.Fields(string(relaytest.ContentOf(b, fmt.Sprintf("/proc/%d/stat", pid))))
	field := func(n int) int { // as proc(5) numbers them
		value, err := strconv.Atoi(fields[n-1])
		relaytest.Must(b, err)
		return value
	}
	return time.Duration(field(14)+field(15)) * tick, field(24) * os.Getpagesize()
}
