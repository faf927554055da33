"""One HTML file in which a client tries the cues and mixes the lights."""
