package controller

// Handset holds what only a handset's own events carry.
type Handset struct{}
