"""The Refeed service and its command line."""
