"""Scene files: their schema, their validation, and the assets that they name."""
