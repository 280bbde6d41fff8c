"""The site that `refeed init` writes."""
