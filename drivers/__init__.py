"""Radios and switches: the protocols, the real devices, the simulator and the emulator."""
