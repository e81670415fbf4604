package sim

import "fmt"

// writeFirst finds the durable action behind each floor message and each success of the API.
type writeFirst struct{ indifferent }

func (writeFirst) property() string { return "nothing is announced before it is durable" }

func (writeFirst) sent(d *departure) error {
	if d.talker == nil && d.decision == nil {
		return fmt.Errorf("%s sends %s to %s, which the journal does not hold",
			d.driver.name, d.describe(), d.to.spec.ID)
	}
	return nil
}

func (writeFirst) answered(g *group, c *call) error {
	if c.shows != nil && !c.shows(&g.history) {
		return fmt.Errorf("the call %q has succeeded, which the journal does not show", c.name)
	}
	return nil
}
