"""The third rule: walk the tree of grids."""
