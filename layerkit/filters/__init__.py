"""Smoothers of one-channel images. Each takes a finite float32 plane and returns a new one."""
