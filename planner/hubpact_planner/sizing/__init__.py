"""What to build: one exact MILP, or genetic algorithms around the dispatch model."""
