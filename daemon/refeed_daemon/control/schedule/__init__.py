"""What a plan does until the repair: load breakers, set points, and the periods in which they fall due."""
