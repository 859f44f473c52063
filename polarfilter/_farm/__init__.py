"""Frame sequences, and frames or tiles on a Dask cluster. Only cluster.py imports Dask."""
