"""Seasons and scenarios: drawing them and reducing them."""
