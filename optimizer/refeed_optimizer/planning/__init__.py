"""From an outage to a verified switching sequence."""
