"""One receiver behind a switch that steps by itself: from a stream of samples to a sweep for each cycle."""
