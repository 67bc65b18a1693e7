"""The most that a catalog or a search box may ask for."""

MAX_FREQUENCY_HZ = 10_000  # The fastest known pulsar spins at 716 Hz.
MAX_HARMONIC = 32
MAX_CATALOG_ROWS = 100_000  # 4FGL-DR4 has 7,195.
MAX_ORBITAL_SPEED = 0.05  # over that of light; the fastest known pulsar has 0.001
