"""The Dask cluster of a job: starting it, checking it and waiting for it."""
