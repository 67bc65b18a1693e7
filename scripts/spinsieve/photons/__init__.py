"""Read events and orbits, select, weight, barycentre."""
