"""What follows the sum: highlight roll-off and edge blending."""
