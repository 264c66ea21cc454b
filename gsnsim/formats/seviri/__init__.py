"""SEVIRI scenes in NetCDF or xarray: three infrared channels, with labels and emissivity beside them."""

from gsnsim.formats.seviri.parts import CHANNELS
from gsnsim.formats.seviri.scenes import SceneFiles, Scenes, open_places, open_scenes, require

__all__ = ["CHANNELS", "SceneFiles", "Scenes", "open_places", "open_scenes", "require"]
