"""The real radios: frames, air time, power and channel access. docs/radios.md has each figure's source."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.engine.messages import HEADER_BYTES

LIGHT_MPS = 299_792_458.0


@dataclass(frozen=True)
class Backoff:
    """Binary exponential back-off: a wait of 0 to 2^exponent − 1 slots before the channel is sensed."""

    slot_s: float
    min_exponent: int
    max_exponent: int
    sense_s: float
    """For how long the channel must be clear."""
    turnaround_s: float
    """From sensing to sending. A frame that starts within it goes unnoticed."""
    most_backoffs: int | None
    """A frame is dropped after this many further waits. With None a node waits out each busy spell."""


@dataclass(frozen=True)
class Chip:
    """A transceiver and its link layer. A frame's bytes are its PHY payload."""

    airtime_s: Callable[[int, float], float]
    """Of a frame of some bytes at a bit rate."""
    header_bytes: int
    ack_bytes: int
    frequency_hz: float
    sensitivity_dbm: float
    transmit_ma: Mapping[int, float]
    """By output power in dBm, ascending."""
    ack_delay_s: float = 0.0
    backoff: Backoff | None = None

    def power_dbm(self, range_m: Floats, exponent: float) -> Floats:
        """The output that a range needs: free space for the first metre, then log-distance path loss."""
        first_metre_db = 20 * math.log10(4 * math.pi * self.frequency_hz / LIGHT_MPS)
        return self.sensitivity_dbm + first_metre_db + 10 * exponent * np.log10(np.maximum(range_m, 1e-9))

    def reach_m(self, exponent: float) -> float:
        """The range at full power."""
        margin_db = max(self.transmit_ma) - self.power_dbm(np.ones(1), exponent)[0]
        return float(10 ** (margin_db / (10 * exponent)))

    def current_ma(self, power_dbm: Floats) -> Floats:
        """Linear between the listed powers, and constant beyond them."""
        return np.interp(power_dbm, list(self.transmit_ma), list(self.transmit_ma.values()))


NRF52840_MA = {-40: 3.83, -20: 4.3, -12: 4.6, -4: 4.7, 0: 6.4, 4: 11.2, 8: 16.4}
"""The whole chip's. Nordic gives these for −40, 0 and 8 dBm; the others are the radio's own plus 1.6 mA."""
PHY_BYTES = 6
"""Of IEEE 802.15.4: preamble, delimiter and length."""

IEEE_802_15_4 = Chip(
    airtime_s=lambda size, bitrate_bps: 8 * (PHY_BYTES + size) / bitrate_bps,
    header_bytes=HEADER_BYTES - PHY_BYTES,
    ack_bytes=5,
    frequency_hz=2.44e9,
    sensitivity_dbm=-100.0,
    transmit_ma=NRF52840_MA,
    ack_delay_s=192e-6,
    backoff=Backoff(320e-6, 3, 5, sense_s=128e-6, turnaround_s=192e-6, most_backoffs=4),
)
GENERIC = replace(IEEE_802_15_4, ack_delay_s=0.0, backoff=None)
"""Where no real radio is chosen."""


def _ofdm_airtime_s(size: int, bitrate_bps: float) -> float:
    """Preamble and SIGNAL field, then whole symbols for 16 service bits, the payload and 6 tail bits."""
    symbol_s = 8e-6
    return 40e-6 + symbol_s * math.ceil((16 + 8 * size + 6) / (bitrate_bps * symbol_s) - 1e-9)


IEEE_802_11P = Chip(
    airtime_s=_ofdm_airtime_s,
    header_bytes=30,
    ack_bytes=14,
    frequency_hz=5.9e9,
    sensitivity_dbm=-95.0,
    # 380 mA at 0 dBm, and an amplifier that radiates a tenth of what it takes from 3 V.
    transmit_ma={power: 380 + (10 ** (power / 10) - 1) / (3.0 * 0.1) for power in range(-10, 21)},
    ack_delay_s=32e-6,
    backoff=Backoff(13e-6, 4, 10, sense_s=32e-6 + 2 * 13e-6, turnaround_s=1e-6, most_backoffs=None),
)

LORA_BANDWIDTH_HZ = 125_000
LORA_SENSITIVITY_DBM = {7: -124.0, 8: -127.0, 9: -130.0, 10: -133.0, 11: -135.0, 12: -137.0}
LORA_FRAME_BYTES = {7: 255, 8: 255, 9: 128, 10: 64, 11: 64, 12: 64}
SX1261_MA = {-17: 5.2, -10: 6.2, -5: 7.5, 0: 9.8, 5: 13.8, 10: 18.5, 12: 21.9, 14: 25.5}


def lora_airtime_s(size: int, spreading_factor: int) -> float:
    """Semtech's formula, for 8 symbols of preamble, an explicit header, a CRC and coding rate 4/5."""
    low_data_rate = spreading_factor >= 11
    bits = 8 * size - 4 * spreading_factor + 28 + 16
    blocks = max(math.ceil(bits / (4 * (spreading_factor - 2 * low_data_rate))), 0)
    return (8 + 4.25 + 8 + 5 * blocks) * (1 << spreading_factor) / LORA_BANDWIDTH_HZ


def lora_bitrate_bps(spreading_factor: int) -> float:
    """The nominal rate, after coding."""
    return spreading_factor * LORA_BANDWIDTH_HZ * 4 / 5 / (1 << spreading_factor)


def lora(spreading_factor: int) -> Chip:
    """An SX1261 in the European band. An acknowledgement is a bare header."""
    return Chip(
        airtime_s=lambda size, _: lora_airtime_s(size, spreading_factor),
        header_bytes=HEADER_BYTES,
        ack_bytes=HEADER_BYTES,
        frequency_hz=868.1e6,
        sensitivity_dbm=LORA_SENSITIVITY_DBM[spreading_factor],
        transmit_ma=SX1261_MA,
    )


def chip_of(hardware: str | None, spreading_factor: int | None) -> Chip:
    """The chip behind a value of `hardware`."""
    if hardware == "lora":
        return lora(spreading_factor or min(LORA_FRAME_BYTES))
    return {"802.15.4": IEEE_802_15_4, "802.11p": IEEE_802_11P}.get(hardware or "", GENERIC)
