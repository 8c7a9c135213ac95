"""The hub agent: its local problem, its replies and its service."""
