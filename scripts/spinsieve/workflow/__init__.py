"""The door for Snakemake. Only this room knows the files that pass between the rules."""
