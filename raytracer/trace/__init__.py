"""The kernels, and the film that gathers their sums."""
