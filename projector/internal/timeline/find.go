package timeline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/talkstick/talkstick/journal"
	"github.com/talkstick/talkstick/projector/internal/fuzzy"
	"github.com/talkstick/talkstick/projector/uri"
)

// Unknown is the error for a name that picks nobody, or more than one user.
type Unknown string

func (u Unknown) Error() string { return string(u) }

// Unwrap makes it the same kind of error as an unknown session.
func (Unknown) Unwrap() error { return journal.ErrNotFound }

// Find returns the people that an id, a URI, a nickname or a URI's user part means, tried in that order.
// A user who has joined under several ids is several people.
func (s *Timeline) Find(name string) ([]*Person, error) {
	found := s.named(name)
	if found == nil {
		return nil, s.nobody(name)
	}
	isOther := func(p *Person) bool { return p.ID != name && !uri.Same(p.URI, found[0].URI) }
	if slices.ContainsFunc(found, isOther) {
		return nil, Unknown(fmt.Sprintf("%.80q is the name of %s; give an id or a URI", name, list(found, " and ")))
	}
	return found, nil
}

// Has reports whether a name is anybody's.
func (s *Timeline) Has(name string) bool { return s.named(name) != nil }

func (s *Timeline) named(name string) []*Person {
	for _, matches := range []func(*Person) bool{
		func(p *Person) bool { return p.ID == name },
		func(p *Person) bool { return uri.Same(p.URI, name) },
		func(p *Person) bool { return p.Nick == name && name != "" },
		func(p *Person) bool { return strings.EqualFold(p.Nick, name) && name != "" },
		func(p *Person) bool { return uri.Names(name, p.URI) },
	} {
		if found := s.where(matches); found != nil {
			return found
		}
	}
	return nil
}

func (s *Timeline) nobody(name string) error {
	var names []string
	for _, p := range s.People {
		names = append(names, p.ID, p.URI, p.Nick)
	}
	names = fuzzy.Nearest(name, names)
	problem := fmt.Sprintf("nobody in session %s has the id, URI or nickname %.80q", s.Session.ID, name)
	nearest := s.where(func(p *Person) bool {
		return slices.Contains(names, p.ID) || slices.Contains(names, p.URI) || slices.Contains(names, p.Nick)
	})
	switch {
	case nearest != nil:
		problem += "; did you mean " + list(nearest, " or ") + "?"
	case len(s.People) > 0:
		problem += "; it has " + list(s.People, ", ")
	}
	return Unknown(problem)
}

func (s *Timeline) where(matches func(*Person) bool) (found []*Person) {
	for _, p := range s.People {
		if matches(p) {
			found = append(found, p)
		}
	}
	return found
}

func list(people []*Person, separator string) string {
	const most = 8
	var names []string
	for _, p := range people[:min(len(people), most)] {
		names = append(names, p.Name()+" <"+Printable(p.URI)+">")
	}
	if len(people) > most {
		names = append(names, fmt.Sprintf("%d more", len(people)-most))
	}
	return strings.Join(names, separator)
}

// AttemptsOf returns the attempts of some people, in order.
func (s *Timeline) AttemptsOf(people []*Person) []*Attempt {
	return slices.DeleteFunc(slices.Clone(s.Attempts), func(a *Attempt) bool {
		return !slices.Contains(people, s.People[a.Person])
	})
}
