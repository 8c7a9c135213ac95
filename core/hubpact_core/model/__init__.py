"""A hub's optimisation model, declared in Pyomo."""
