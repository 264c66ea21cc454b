"""Energy, from the ledger. The defaults are those of Nordic's nRF52840 at 3 V; see docs/network.md."""

from typing import Any

from pydantic import Field

from gsnsim.base.arrays import Floats
from gsnsim.base.settings import NonNegative, Positive, Settings, Share
from gsnsim.engine.ledger import RECEIVED, SENT, Ledger
from gsnsim.engine.radio.model import Radio


class EnergySettings(Settings):
    """The `[energy]` table."""

    battery_j: Positive | None = Field(None, description="A node stops once it has used this; else never.")
    supply_v: Positive = Field(3.0, description="The supply voltage.")
    transmit_ma: NonNegative = Field(4.8, description="The current while sending.")
    receive_ma: NonNegative = Field(4.6, description="The current while receiving or listening.")
    cpu_ma: NonNegative = Field(3.2, description="The current while computing.")
    sleep_ma: NonNegative = Field(0.0015, description="The current at all other times.")
    flops_per_s: Positive = Field(16e6, description="The processor's speed.")
    listening: Share = Field(0.0, description="The share of the time that the receiver is on in vain.")


class EnergyMeter:
    """The joules that a ledger's entries come to, for nodes that were alive for `alive_s`."""

    def __init__(self, settings: EnergySettings, radio: Radio, ledger: Ledger) -> None:
        self._settings, self._radio, self._ledger = settings, radio, ledger

    def by_node(self, alive_s: Floats) -> Floats:
        return self._joules("by_node", slice(None), alive_s)  # type: ignore[no-any-return]

    def by_step(self, alive_s: Floats) -> Floats:
        return self._joules("by_step", slice(None), alive_s)  # type: ignore[no-any-return]

    def of(self, node: int, alive_s: float) -> float:
        """What one node has used so far."""
        return float(self._joules("by_node", node, alive_s))

    def _joules(self, by: str, at: int | slice, alive_s: Any) -> Any:
        ledger, settings = self._ledger, self._settings
        accounts = [getattr(account, by) for account in ledger.accounts.values()]
        sent, received = (sum(account[row + 1, at] for account in accounts) for row in (SENT, RECEIVED))
        flops = 0 if ledger.uncounted else getattr(ledger, f"flops_{by}")[at]
        radio = (settings.transmit_ma * sent + settings.receive_ma * received) * 8
        awake_s = alive_s - getattr(ledger.asleep_s, by)[at]
        idle = settings.sleep_ma * alive_s + settings.listening * settings.receive_ma * awake_s
        computing = settings.cpu_ma * flops / settings.flops_per_s
        return (radio / self._radio.settings.bitrate_bps + computing + idle) * settings.supply_v / 1000
