"""What missions write: event files, lists of times, clocks, good times and spacecraft orbits."""
