"""A plan in its reader's terms: what each step does, and why some loads stay dark."""
