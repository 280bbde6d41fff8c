"""What Refeed keeps in its data folder."""
