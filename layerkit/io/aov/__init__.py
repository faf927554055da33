"""Renderers' passes as layer trees. Each renderer is one TOML table in this folder."""
