"""What coalitions cost: all of them, or a sample."""
