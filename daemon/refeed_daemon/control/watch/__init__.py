"""What an operator must be told, though Refeed does nothing about it."""
