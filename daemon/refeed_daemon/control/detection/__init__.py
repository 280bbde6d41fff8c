"""From readings to an outage, and to where its fault lies."""
