"""The window, its loop and its panels."""
