"""Each leaf's curve, and the sum of the compressed leaves."""
