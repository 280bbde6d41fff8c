"""The one-line diagram: where each element of a network is drawn."""
