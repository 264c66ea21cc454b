"""A simulator for geosensor networks. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gsnsim.api.complexity import complexity
    from gsnsim.api.dust import dust_detect, dust_generate, dust_track, dust_train
    from gsnsim.api.estimate import estimate
    from gsnsim.api.flow import flow, in_between, motion_field, score_flow, trace_sources
    from gsnsim.api.listing import list_names
    from gsnsim.api.nowcast import nowcast, score_nowcast
    from gsnsim.api.rain import rain_crossval, rain_map
    from gsnsim.api.result import Result, load_result
    from gsnsim.api.run import run
    from gsnsim.api.show import show
    from gsnsim.api.smooth import smooth
    from gsnsim.api.study import load_study, study
    from gsnsim.api.wipers import wipers_calibrate, wipers_predict
    from gsnsim.base.errors import InputError, ProtocolError
    from gsnsim.engine.counting_numbers import Counted
    from gsnsim.engine.kernels import NodeView, kernel
    from gsnsim.engine.messages import Message, NodeId, RoundEnd, Sample, Timer
    from gsnsim.engine.protocol import MOTION, Protocol
    from gsnsim.engine.restrictions import Restriction
    from gsnsim.engine.rounds import Plan, Round, RoundProtocol
    from gsnsim.engine.states import State
    from gsnsim.engine.truth import Truth
    from gsnsim.formats.rasters import read_raster
    from gsnsim.formats.roads import read_roads

__version__ = "0.1.0"

# Names load on first use, so that the command line answers at once.
_HOMES = {
    "api.complexity": ("complexity",),
    "api.dust": ("dust_detect", "dust_generate", "dust_track", "dust_train"),
    "api.estimate": ("estimate",),
    "api.flow": ("flow", "in_between", "motion_field", "score_flow", "trace_sources"),
    "api.listing": ("list_names",),
    "api.nowcast": ("nowcast", "score_nowcast"),
    "api.rain": ("rain_crossval", "rain_map"),
    "api.result": ("Result", "load_result"),
    "api.run": ("run",),
    "api.show": ("show",),
    "api.smooth": ("smooth",),
    "api.study": ("load_study", "study"),
    "api.wipers": ("wipers_calibrate", "wipers_predict"),
    "base.errors": ("InputError", "ProtocolError"),
    "engine.counting_numbers": ("Counted",),
    "engine.kernels": ("NodeView", "kernel"),
    "engine.messages": ("Message", "NodeId", "RoundEnd", "Sample", "Timer"),
    "engine.protocol": ("MOTION", "Protocol"),
    "engine.restrictions": ("Restriction",),
    "engine.rounds": ("Plan", "Round", "RoundProtocol"),
    "engine.states": ("State",),
    "engine.truth": ("Truth",),
    "formats.rasters": ("read_raster",),
    "formats.roads": ("read_roads",),
}

__all__ = [
    "MOTION",
    "Counted",
    "InputError",
    "Message",
    "NodeId",
    "NodeView",
    "Plan",
    "Protocol",
    "ProtocolError",
    "Restriction",
    "Result",
    "Round",
    "RoundEnd",
    "RoundProtocol",
    "Sample",
    "State",
    "Timer",
    "Truth",
    "complexity",
    "dust_detect",
    "dust_generate",
    "dust_track",
    "dust_train",
    "estimate",
    "flow",
    "in_between",
    "kernel",
    "list_names",
    "load_result",
    "load_study",
    "motion_field",
    "nowcast",
    "rain_crossval",
    "rain_map",
    "read_raster",
    "read_roads",
    "run",
    "score_flow",
    "score_nowcast",
    "show",
    "smooth",
    "study",
    "trace_sources",
    "wipers_calibrate",
    "wipers_predict",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"gsnsim.{home}"), name)
        raise AttributeError(f"module 'gsnsim' has no attribute '{name}'")
