"""From sweeps to estimates, and on to the files and views that show them."""
