"""What past incidents cost, from the journal."""
