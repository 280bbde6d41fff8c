"""Names, passwords and signing in."""
