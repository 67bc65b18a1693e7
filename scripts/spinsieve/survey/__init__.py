"""Stages of one source; plan, aggregate and report for all of them."""
