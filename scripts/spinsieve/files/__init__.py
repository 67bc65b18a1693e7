"""Atomic, versioned Parquet and JSON; rows of FITS tables; one reader of text tables."""
