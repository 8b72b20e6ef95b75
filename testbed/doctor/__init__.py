"""Checks a rig from the library up to each port, and says what to do about every fault."""
