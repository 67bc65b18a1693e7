"""Blind searches for pulsars in photon arrival times, coarse to fine."""

__version__ = "0.1.0"
