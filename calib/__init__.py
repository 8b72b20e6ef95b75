"""What a calibration is, and how each kind is solved, applied, checked and stored."""
