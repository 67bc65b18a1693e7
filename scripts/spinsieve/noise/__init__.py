"""What the photons would look like without a pulsar. Every test of a peak asks this one model."""
