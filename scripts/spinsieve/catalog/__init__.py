"""Catalog file and config to one plain description per source."""
