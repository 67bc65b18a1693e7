"""The door for Python, which the `search` command uses too."""
