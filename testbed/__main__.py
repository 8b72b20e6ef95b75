"""`python -m testbed`, for where the `testbed` command is not on the path, as is usual on Windows."""

from testbed.cli import main

main()
