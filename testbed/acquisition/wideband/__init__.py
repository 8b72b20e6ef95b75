"""Demodulates a comb: finds each user's tones in the samples, and refers them to the reference."""
