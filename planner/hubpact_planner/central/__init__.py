"""The whole community as one MILP, for an owner who holds every hub's files."""
