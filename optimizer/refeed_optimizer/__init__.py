"""Refeed's network model and planner."""
