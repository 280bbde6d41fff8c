"""What `refeed check` finds in a site, beyond what keeps its files from being read."""
