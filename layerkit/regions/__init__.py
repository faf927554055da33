"""Regions: parts of a picture that are exposed, coloured and compressed on their own terms."""
