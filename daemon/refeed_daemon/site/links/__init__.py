"""The [links.NAME] tables of a site file."""
