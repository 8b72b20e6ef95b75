"""Users' files: safe reading and replacing, locks, and what differs between systems."""
