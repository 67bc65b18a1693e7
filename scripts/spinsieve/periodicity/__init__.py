"""The phase model, its metric and grids, and the count of trials."""
