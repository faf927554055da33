"""Frame sequences: measured first, smoothed over time, and written locally or on a cluster."""
