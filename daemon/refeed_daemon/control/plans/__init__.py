"""Plans: what they rest on, how they are asked for, and who lets them run."""
