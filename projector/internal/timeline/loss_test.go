package timeline

import "testing"

func TestOnlyAMissingPacketMakesUpForALoss(t *testing.T) {
	for _, c := range []struct {
		numbers []uint16
		missing int
	}{
		{[]uint16{1, 2, 5, 6, 1, 2}, 2},
		{[]uint16{1, 5, 3, 3}, 2},
		{[]uint16{1, 5, 3, 2, 4}, 0},
		{[]uint16{5, 7, 4}, 1},
		{[]uint16{65534, 2, 0, 65535}, 1},
		{[]uint16{1, 3, 20000, 20001}, 1},
	} {
		var l losses
		l.restart(c.numbers[0])
		for _, seq := range c.numbers {
			l.take(seq)
		}
		if l.missing != c.missing {
			t.Errorf("%v: %d are missing, want %d", c.numbers, l.missing, c.missing)
		}
	}
}
