"""Seasons and scenarios: drawing them, reducing them, and a hub's data in each."""
