"""What the other parts share: compiling, vectors, records and triangles."""
