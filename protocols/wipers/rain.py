"""All that a rain map needs from the cars: calibrated rain, and its motion."""

from gsnsim import Sample

from ..motion.frozen_field.protocol import FrozenField
from .calibration import WiperCalibration


class FedFrozenField(FrozenField):
    """`frozen-field` on the samples that the layer above hands it."""

    def _begin_step(self, sample: Sample) -> None:
        """A raw reading shows the car's gain and speed more than the rain, so it is passed over."""

    def feed(self, sample: Sample) -> None:
        super()._begin_step(sample)


class WiperRain(WiperCalibration):
    """`wiper-calibration`, with `frozen-field` on the calibrated rain for its motion."""

    runs_on = FedFrozenField
    complexity = {"messages_sent": "<= 3 * n", "bytes_sent": "O(n)", "flops": "O(n * d)"}

    def announce(self, sample: Sample) -> None:
        """Tell the cars in range the true rain, and hand it to the motion protocol."""
        super().announce(sample)
        self._hand_down(sample)

    def convert(self, sample: Sample) -> None:
        """Convert the reading as in `wiper-calibration`, and hand the rain to the motion protocol."""
        super().convert(sample)
        self._hand_down(sample)

    def _hand_down(self, sample: Sample) -> None:
        if isinstance(self.below, FedFrozenField):
            self.below.feed(sample._replace(value=self.published["rain_mm_h"]))
