"""The kinds of switch, and the tree that joins several into one."""
