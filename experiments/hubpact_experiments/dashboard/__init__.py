"""One run of a simulation, live in a browser."""
