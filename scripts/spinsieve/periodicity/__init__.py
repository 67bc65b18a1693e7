"""Phase model, grid from its metric, statistics, compiled kernels, trials."""
