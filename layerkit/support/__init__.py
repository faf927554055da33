"""What every step leans on: typed settings, kernels and their cache, roots, and file stamps."""
