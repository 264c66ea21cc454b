"""Energy, from the ledger. The defaults are those of Nordic's nRF52840 at 3 V; see docs/network.md."""

from pydantic import Field

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.settings import NonNegative, Positive, Settings, Share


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

    def joules(self, costs: dict[str, Ints], alive_s: Floats, bitrate_bps: float) -> Floats:
        """The energy of the ledger's `costs`, spent by nodes that were alive for `alive_s`."""
        radio = (self.transmit_ma * costs["bytes_sent"] + self.receive_ma * costs["bytes_received"]) * 8
        idle = (self.sleep_ma + self.listening * self.receive_ma) * alive_s
        charge_mc: Floats = radio / bitrate_bps + self.cpu_ma * costs["flops"] / self.flops_per_s + idle
        return charge_mc * self.supply_v / 1000
