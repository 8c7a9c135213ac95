"""All that needs every hub's files: a community in one process, the central MILP and sizing."""
