"""Choose and cache a strategy; walk the tree within bounded memory."""
