"""Several coherent carriers in one fibre."""
