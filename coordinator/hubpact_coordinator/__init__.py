"""The coordinator: the negotiation and the shared network. It never sees a hub's model."""
