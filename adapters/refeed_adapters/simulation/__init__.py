"""A simulated field behind real protocol servers."""
