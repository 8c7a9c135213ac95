"""Studies built on hubpact: agent-based models, sizing, the papers and benchmarks."""
