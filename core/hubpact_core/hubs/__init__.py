"""Hubs as their owners write them: their schema, how they are read, and their faults."""
