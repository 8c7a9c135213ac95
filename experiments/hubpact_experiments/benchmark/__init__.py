"""Measurements of hubpact beside its baselines."""
