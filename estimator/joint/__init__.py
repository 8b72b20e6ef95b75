"""The default method: all paths fitted to all measured antennas at once, with the exact spherical wave."""
