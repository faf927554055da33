"""Measures how far the mixers' pictures are from new Cycles renders."""
