"""Compiled sums and transforms on plain arrays."""
