"""What changes a tree before it is compressed: light groups and glare."""
