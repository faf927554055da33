"""layerkit in Blender: a panel in the Render properties that runs the `layerkit` command."""

bl_info = {"name": "layerkit", "blender": (3, 4, 0), "category": "Render"}  # For Blenders without extensions.


def register() -> None:
    from . import interface

    interface.register()


def unregister() -> None:
    from . import interface

    interface.unregister()
