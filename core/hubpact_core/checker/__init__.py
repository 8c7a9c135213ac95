"""The check of a plan against the case, which never touches the optimisation model."""
