"""Cooperative scheduling and fair bills for communities of energy hubs."""
