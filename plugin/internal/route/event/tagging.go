package event

import "github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"

// Tagging says where the tags of an event's records come from. They are looked up only when a filter
// or a record needs them, and no table keeps them.
type Tagging struct {
	// Set is what the config and its files say. It is given by whoever filters or writes the event, and may be nil.
	Set *tags.Set
	// Stored is empty unless the event was read from a record that has tags. Those of Set replace them.
	Stored tags.Row
}

// AppendTags appends the tags that all records of the event have.
func (e *Event) AppendTags(found tags.Found) tags.Found {
	if e.Tags.Stored != "" {
		found = append(found, e.Tags.Stored)
	}
	found = e.Tags.Set.AppendOfRouter(found, e.Session.Router.Address, e.Session.Router.Name)
	if e.HasPeer {
		found = e.Tags.Set.AppendOfPeer(found, e.Peer.Address, e.Peer.ASN)
	}
	return found
}
