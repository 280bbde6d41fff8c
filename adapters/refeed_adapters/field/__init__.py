"""Points, and the links that read and command them."""
