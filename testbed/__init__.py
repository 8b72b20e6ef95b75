"""Rig files, capture, recordings, formats, studies, views and the `testbed` command."""
