"""The paper's four Monte Carlo studies, and what runs them on many cores."""
