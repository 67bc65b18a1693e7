"""Photons and whole skies, for the demo, the tests and the benchmarks."""
