"""The fourth rule: merge the sources, apply the threshold, match and export."""
