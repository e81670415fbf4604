package browser_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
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

// Benchmark200Pages has 20 groups of 10, in each of which somebody always talks. An iteration is a burst of
// half a second in every group. The relay is a process of its own.
//
// The pages share the relay's processors, which real ones do not. So they do less than a browser:
// they count the packets of voice that reach them, and neither decrypt nor play those.
func Benchmark200Pages(b *testing.B) {
	const groups, size, packets, frame = 20, 10, 25, 20 * time.Millisecond
	r := relaytest.StartProcess(b)
	crews := make([][]*page, groups)
	for g := range crews {
		crews[g] = addPages(r, fmt.Sprint("crew", g), size)
	}
	var heard atomic.Int64
	_, memoryBefore := usageOf(b, r.Pid())
	for _, p := range slices.Concat(crews...) {
		p.socket = ice.NewUDPMuxDefault(ice.UDPMuxParams{
			UDPConn: voiceCounter{relaytest.ListenUDP(b, "127.0.0.1"), &heard},
			Logger:  new(logging.DefaultLoggerFactory).NewLogger("ice"),
		})
		p.join()
	}

	cpuBefore, _ := usageOf(b, r.Pid())
	began := time.Now()
	var (
		mu    sync.Mutex
		waits []time.Duration
	)
	for turn := 0; b.Loop(); turn++ {
		var bursts sync.WaitGroup
		for g, crew := range crews {
			bursts.Go(func() {
				time.Sleep(time.Duration(g) * 2 * frame / groups) // or all would press in one instant
				talker := crew[turn%size]
				discardMessages(talker)
				pressed := time.Now()
				talker.takeFloor()
				granted := time.Now()
				for i := range packets {
					talker.say("voice")
					time.Sleep(time.Until(granted.Add(time.Duration(i+1) * frame)))
				}
				talker.send("release")
				talker.expect(`"talker":null`)
				mu.Lock()
				defer mu.Unlock()
				waits = append(waits, granted.Sub(pressed))
			})
		}
		bursts.Wait()
	}
	cpu, memory := usageOf(b, r.Pid())
	cores := (cpu - cpuBefore).Seconds() / time.Since(began).Seconds()
	due := len(waits) * packets * (size - 1)
	b.ReportMetric(100*float64(heard.Load())/float64(due), "%voice-heard")
	slices.Sort(waits)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "granted-p50-ms")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1000, "granted-p99-ms")
	b.ReportMetric(100*cores/(groups*size), "%core/page")
	b.ReportMetric(float64(memory-memoryBefore)/1024/(groups*size), "KiB/page")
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
