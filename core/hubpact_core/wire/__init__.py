"""Messages between the parties, and the transports that carry them."""
