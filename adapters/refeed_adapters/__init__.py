"""Refeed's view of the outside world."""
