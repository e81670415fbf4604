package main

import (
	"context"

	"github.com/talkstick/talkstick/controller"
)

type registrationsCommand struct{ listFlags }

func (*registrationsCommand) Help() string { return "Example:\n\n\ttalkstick registrations" }

func (c *registrationsCommand) Run(ctx context.Context) error {
	var answer struct {
		Registrations []struct {
			URI, Nick, Contact, Source, Transport string
			Expires                               controller.Time
		}
	}
	heading := "URI\tNICK\tFROM\tTRANSPORT\tEXPIRES\tCONTACT"
	return c.list(ctx, "/v1/registrations", &answer, heading, func() (rows [][]string) {
		for _, r := range answer.Registrations {
			rows = append(rows, []string{r.URI, r.Nick, r.Source, r.Transport, timestamp(r.Expires), r.Contact})
		}
		return rows
	})
}
