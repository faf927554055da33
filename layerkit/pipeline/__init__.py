"""The chain of stages from a tree and a look to a picture, and its cache."""
