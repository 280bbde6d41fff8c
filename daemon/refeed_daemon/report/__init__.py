"""A plan as one HTML file: its words, its switching order and the console's diagram."""
