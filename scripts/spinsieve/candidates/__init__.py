"""Refine, group into families, flag."""
