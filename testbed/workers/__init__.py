"""Where studies and estimation run: in this process, in a process for each core, or on a Dask cluster."""
