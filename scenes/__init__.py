"""Built-in scenes, installed as layerkit.scenes."""
