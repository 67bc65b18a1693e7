"""What the search grants to pulsars that are not coherent over the whole span."""

# Shares of the false alarms. Together they cost a steady pulsar 0.2 in F.
BLOCKS_SHARE, STRETCHES_SHARE, WANDER_SHARE = 0.03, 0.03, 0.04
COHERENT_SHARE = 0.9

# The fewest cycles in a block. Quasi-periodic oscillations stay coherent for less.
BLOCK_CYCLES = 256
STRETCH_CYCLES = 32  # in a part of the span, for its noise to be measured
