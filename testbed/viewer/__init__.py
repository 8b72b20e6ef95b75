"""The page of `testbed view`: a recording, live or finished, in a browser."""
