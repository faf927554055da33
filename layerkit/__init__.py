"""Show high-contrast renders on ordinary displays without losing texture."""
