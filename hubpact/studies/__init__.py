"""Studies as functions, with their results and pages: comparisons, simulations and the papers."""
