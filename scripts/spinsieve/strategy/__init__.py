"""The second rule: simulate, fit, cache, price and choose how to search a source."""
