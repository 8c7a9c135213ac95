"""The services of a whole community as processes on this machine."""
