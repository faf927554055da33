"""Pictures side by side: sheets, scores, and the demo's figure."""
