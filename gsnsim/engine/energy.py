"""Energy, from the ledger. The defaults are those of Nordic's nRF52840 at 3 V; see docs/radios.md."""

from typing import Any

import numpy as np
from pydantic import Field

from gsnsim.base.arrays import Floats
from gsnsim.base.settings import NonNegative, Positive, Settings, Share
from gsnsim.engine.ledger import RECEIVED, SENT, Ledger, Tally
from gsnsim.engine.radio.model import Radio

FORMER_CURRENTS = {"transmit_ma": 4.8, "receive_ma": 4.6, "cpu_ma": 3.2, "sleep_ma": 0.0015}
"""The first release's defaults, with which its stored studies go on."""


class EnergySettings(Settings):
    """The `[energy]` table."""

    battery_j: Positive | None = Field(None, description="A node stops once it has used this; else never.")
    supply_v: Positive = Field(3.0, description="The supply voltage.")
    transmit_ma: NonNegative = Field(6.4, description="The current while sending as far as `radio.range_m`.")
    receive_ma: NonNegative = Field(6.53, description="The current while receiving or listening.")
    cpu_ma: NonNegative = Field(3.3, description="The current while computing.")
    sleep_ma: NonNegative = Field(0.00316, description="The current at all other times.")
    flops_per_s: Positive = Field(16e6, description="The processor's speed.")
    listening: Share = Field(0.0, description="The share of a node's waking time that it listens in vain.")
    electronics_j_per_bit: NonNegative | None = Field(
        None, description="Of `first-order`: what a bit costs to send or receive."
    )
    amplifier_j_per_bit_m2: NonNegative | None = Field(
        None, description="Of `first-order`: what a bit costs to send, times the range squared."
    )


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
        ledger, settings, bitrate_bps = self._ledger, self._settings, self._radio.settings.bitrate_bps

        def total(tally: Tally) -> Any:
            return getattr(tally, by)[at]

        idle_s = alive_s - total(ledger.asleep_s)
        if self._radio.framed:
            sending_s, receiving_s = total(ledger.sending_s), total(ledger.receiving_s)
            idle_s = np.maximum(idle_s - sending_s - receiving_s + total(ledger.busy_asleep_s), 0)
        else:
            accounts = [getattr(account, by) for account in ledger.accounts.values()]
            sending_s, receiving_s = (
                sum(account[row + 1, at] for account in accounts) * 8 / bitrate_bps
                for row in (SENT, RECEIVED)
            )
        receiving_s = receiving_s + settings.listening * idle_s
        flops = 0 if ledger.uncounted else getattr(ledger, f"flops_{by}")[at]
        charge_mc = (
            settings.transmit_ma * (sending_s + total(ledger.extra_sending_s))
            + settings.receive_ma * receiving_s
            + settings.cpu_ma * flops / settings.flops_per_s
            + settings.sleep_ma * alive_s
        )
        joules = charge_mc * settings.supply_v / 1000
        if self._radio.first_order:
            joules += (settings.electronics_j_per_bit or 0) * bitrate_bps * (sending_s + receiving_s)
            joules += (settings.amplifier_j_per_bit_m2 or 0) * bitrate_bps * total(ledger.amplified_s_m2)
        return joules
