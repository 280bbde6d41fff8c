"""In which order the switches move, and the rules that every step obeys."""
