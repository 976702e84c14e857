"""What makes a program fit for the engines: its smallest face, a bound, or a worst case."""
