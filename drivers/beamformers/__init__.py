"""Analogue weights in place of a switch: their codebooks, and the Phaser CN0566."""
