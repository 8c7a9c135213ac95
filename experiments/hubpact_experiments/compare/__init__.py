"""Going alone, playing the market and cooperating, side by side."""
