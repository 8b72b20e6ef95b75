"""Other programs' files: what `testbed import` reads and `testbed export` writes."""
