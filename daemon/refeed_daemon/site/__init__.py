"""A site: its settings, its network and its points."""
