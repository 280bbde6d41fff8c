"""Every decision, with no protocol, disk or clock: events in, actions out."""
