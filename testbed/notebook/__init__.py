"""A recording and its estimates as whole objects, for notebooks and scripts: `testbed.open`."""
