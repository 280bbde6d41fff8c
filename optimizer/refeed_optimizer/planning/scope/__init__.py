"""Cutting the problem down to the outage and the feeders that can help."""
