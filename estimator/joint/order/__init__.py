"""Chooses the model order: how many paths there are, and what is a fault or scatter instead."""
