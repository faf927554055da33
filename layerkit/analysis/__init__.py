"""Lighting analysis: lux and cd/m² from a tree, as figures and as false colour."""
