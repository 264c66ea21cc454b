"""SEVIRI scenes in NetCDF or xarray: three infrared channels, with labels and emissivity beside them."""

from gsnsim.oracles.dust.files.parts import CHANNELS
from gsnsim.oracles.dust.files.scenes import SceneFiles, Scenes, open_places, open_scenes, require

__all__ = ["CHANNELS", "SceneFiles", "Scenes", "open_places", "open_scenes", "require"]
