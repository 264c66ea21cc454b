"""The bundled node protocols. They use the public API alone, as anyone's protocol would.

Each class loads on first use: `from gsnsim.protocols import Gabriel`.
"""

import re
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .former_modules import FormerModules

if TYPE_CHECKING:
    from .early_warning.protocol import EarlyWarning as EarlyWarning
    from .mobile.edge_following import EdgeFollowing as EdgeFollowing
    from .motion.correlogram.protocol import Correlogram as Correlogram
    from .motion.frozen_field.protocol import FrozenField as FrozenField
    from .motion.gradient_kalman.events import GradientKalmanEvents as GradientKalmanEvents
    from .motion.gradient_kalman.rounds import GradientKalman as GradientKalman
    from .motion.lag_correlation.protocol import LagCorrelation as LagCorrelation
    from .motion.plane_kalman.protocol import PlaneKalman as PlaneKalman
    from .motion.sink.protocol import Sink as Sink
    from .motion.sleep_while_dry import SleepWhileDry as SleepWhileDry
    from .regions.boundary import Boundary as Boundary
    from .regions.boundary import Surveyed as Surveyed
    from .regions.boundary_cycle import BoundaryCycle as BoundaryCycle
    from .regions.boundary_cycle import Traced as Traced
    from .regions.labels import Labelled as Labelled
    from .regions.labels import Regions as Regions
    from .regions.peaks_and_pits import PeaksAndPits as PeaksAndPits
    from .regions.topological_changes import TopologicalChanges as TopologicalChanges
    from .textbook.aggregation import Aggregation as Aggregation
    from .textbook.beacon import Beacon as Beacon
    from .textbook.consensus import Consensus as Consensus
    from .textbook.direct_transmission import DirectTransmission as DirectTransmission
    from .textbook.dv_hop import DvHop as DvHop
    from .textbook.flooding import Flooding as Flooding
    from .textbook.gabriel import Gabriel as Gabriel
    from .textbook.gabriel import Planarised as Planarised
    from .textbook.gossip import Gossip as Gossip
    from .textbook.gpsr import Gpsr as Gpsr
    from .textbook.leach import Leach as Leach
    from .textbook.leader_election import LeaderElection as LeaderElection
    from .textbook.relative_neighbourhood import RelativeNeighbourhood as RelativeNeighbourhood
    from .textbook.tree import Tree as Tree
    from .wipers.calibration import WiperCalibration as WiperCalibration
    from .wipers.rain import WiperRain as WiperRain

_HOMES = {
    "Aggregation": "textbook.aggregation",
    "Beacon": "textbook.beacon",
    "Boundary": "regions.boundary",
    "BoundaryCycle": "regions.boundary_cycle",
    "Consensus": "textbook.consensus",
    "Correlogram": "motion.correlogram.protocol",
    "DirectTransmission": "textbook.direct_transmission",
    "DvHop": "textbook.dv_hop",
    "EarlyWarning": "early_warning.protocol",
    "EdgeFollowing": "mobile.edge_following",
    "Flooding": "textbook.flooding",
    "FrozenField": "motion.frozen_field.protocol",
    "Gabriel": "textbook.gabriel",
    "Gossip": "textbook.gossip",
    "Gpsr": "textbook.gpsr",
    "GradientKalman": "motion.gradient_kalman.rounds",
    "GradientKalmanEvents": "motion.gradient_kalman.events",
    "LagCorrelation": "motion.lag_correlation.protocol",
    "Leach": "textbook.leach",
    "LeaderElection": "textbook.leader_election",
    "PeaksAndPits": "regions.peaks_and_pits",
    "PlaneKalman": "motion.plane_kalman.protocol",
    "Regions": "regions.labels",
    "RelativeNeighbourhood": "textbook.relative_neighbourhood",
    "Sink": "motion.sink.protocol",
    "SleepWhileDry": "motion.sleep_while_dry",
    "TopologicalChanges": "regions.topological_changes",
    "Tree": "textbook.tree",
    "WiperCalibration": "wipers.calibration",
    "WiperRain": "wipers.rain",
}
_EVENTS = {
    "Labelled": "regions.labels",
    "Planarised": "textbook.gabriel",
    "Surveyed": "regions.boundary",
    "Traced": "regions.boundary_cycle",
}
"""What a protocol raises in the one that runs on it."""
_FORMER = {
    f"{__name__}.{home}": f"{__name__}.{'_'.join(re.findall('[A-Z][a-z]*', name)).lower()}"
    for name, home in _HOMES.items()
}
"""Each protocol's module, with its name before there were folders. Studies' digests hold the latter."""
sys.meta_path.append(FormerModules({former: present for present, former in _FORMER.items()}))

if not TYPE_CHECKING:
    __all__ = [*_HOMES, *_EVENTS]

    def __dir__() -> list[str]:
        return __all__

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f".{(_HOMES | _EVENTS)[name]}", __name__), name)
