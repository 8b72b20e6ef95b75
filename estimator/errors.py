"""The two ways in which the toolkit fails on purpose. A message says what was wrong, where, and what to do."""


class InputError(ValueError):
    """A file, setting or array that cannot be used as given. The command exits with status 2."""


class RunError(RuntimeError):
    """A failure while running on good input, such as a lost radio or a full disk. The command exits with status 1."""
