"""What a user sees in the terminal: the live view, its plain form for pipes, and summaries."""
