"""What the parties say to each other, and the two ends of a connection that say it."""
