"""Pictures, drawn on matplotlib figures that need no screen."""
