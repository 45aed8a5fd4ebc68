"""What every algorithm stands on: graphs, problems, bounds and the compiled kernels."""
