"""Studies built on hubpact: the non-cooperative game, Mesa models, the papers and benchmarks."""
