"""SigMF recordings, with one channel for each antenna."""
