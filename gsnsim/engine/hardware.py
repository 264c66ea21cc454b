"""The key `hardware`: the defaults that it gives `[radio]` and `[energy]`. docs/radios.md has the sources."""

from collections.abc import Iterator
from typing import Any, Literal, TypeVar

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.base.settings import Settings
from gsnsim.engine.energy import FORMER_CURRENTS, EnergySettings
from gsnsim.engine.radio.chips import LORA_FRAME_BYTES, chip_of, lora_airtime_s, lora_bitrate_bps
from gsnsim.engine.radio.model import RadioSettings

Hardware = Literal["802.15.4", "lora", "802.11p", "first-order"]
Keys = dict[str, Any]
S = TypeVar("S", bound=Settings)

LISTENING = 0.01
"""The share of its waking time that a real radio listens in vain. A judgement: a duty-cycled receiver."""
LORA_BACKOFF_FRAMES = 50
"""LoRa's longest wait to send, in air times of 64 bytes. A judgement: ten neighbours fill a fifth of it."""
BACKOFF_SHARE = 0.1
"""No default wait takes more of a step than this, so that several rounds fit. A judgement."""

FIRST_ORDER = {"electronics_j_per_bit": 50e-9, "amplifier_j_per_bit_m2": 100e-12}
OWN_KEYS = {"lora": ["radio.spreading_factor"], "first-order": [f"energy.{key}" for key in FIRST_ORDER]}
"""The keys that only one hardware has."""
PLAIN_ENERGY = EnergySettings.model_validate({})


def equipped(
    hardware: Hardware | None, radio: RadioSettings, energy: EnergySettings, interval_s: float
) -> tuple[RadioSettings, EnergySettings]:
    """Both tables with the hardware's values for the keys that the user has left out. It can be repeated."""
    _check(hardware, radio, energy)
    if hardware is None:
        return radio, energy
    if hardware == "first-order":
        free = dict.fromkeys(("transmit_ma", "receive_ma", "cpu_ma", "sleep_ma"), 0.0)
        return _filled(radio, {"path_loss_exponent": 2.0}), _filled(energy, free | FIRST_ORDER)
    for_radio, for_energy = _real(hardware, radio.spreading_factor or min(LORA_FRAME_BYTES))
    backoff_s = min(
        for_radio.pop("backoff_s", RadioSettings.model_fields["backoff_s"].default),
        BACKOFF_SHARE * interval_s,
    )
    radio = _filled(radio, {"shared_channel": True, "backoff_s": backoff_s, **for_radio})
    chip = chip_of(hardware, radio.spreading_factor)
    transmit_ma = chip.current_ma(chip.power_dbm(np.array([radio.range_m]), radio.path_loss_exponent))[0]
    return radio, _filled(
        energy, {"transmit_ma": round(float(transmit_ma), 2), "listening": LISTENING, **for_energy}
    )


def follows_hardware(path: str, hardware: Any) -> bool:
    """Whether setting a key changes the values that `equipped` gives."""
    inputs = ("interval_s", "radio.range_m", "radio.spreading_factor", "radio.path_loss_exponent")
    return path == "hardware" or (hardware is not None and path in inputs)


def implied_keys(
    hardware: Hardware | None, radio: RadioSettings, energy: EnergySettings, interval_s: float
) -> set[str]:
    """The keys of a stored scenario that hold just what its hardware gives, or no hardware does."""
    if not (is_filled_in(radio) and is_filled_in(energy)):
        return set()
    chosen: Keys = {"range_m": radio.range_m, "spreading_factor": radio.spreading_factor}
    usual, _ = equipped(hardware, RadioSettings(**chosen), PLAIN_ENERGY, interval_s)
    chosen["path_loss_exponent"] = radio.path_loss_exponent
    _, drawn = equipped(hardware, RadioSettings(**chosen), PLAIN_ENERGY, interval_s)
    if hardware is None and FORMER_CURRENTS.items() <= dict(energy).items():
        drawn = drawn.model_copy(update=FORMER_CURRENTS)
    same = {f"radio.{key}" for key, value in radio if value == getattr(usual, key)}
    same |= {f"energy.{key}" for key, value in energy if value == getattr(drawn, key)}
    return same - {"radio.range_m", "radio.spreading_factor"}


def is_filled_in(table: Settings) -> bool:
    """Whether a table states every key that has a default, as those of a result's scenario.toml do."""
    fields = type(table).model_fields
    return all(key in table.model_fields_set or field.default is None for key, field in fields.items())


def hardware_notes(hardware: Hardware | None, radio: RadioSettings, energy: EnergySettings) -> Iterator[str]:
    """A result's scenario.toml to which someone has added `hardware` by hand overrules most of it."""
    plain = PLAIN_ENERGY, PLAIN_ENERGY.model_copy(update=FORMER_CURRENTS)
    unchanged = any(
        all(getattr(energy, key) == getattr(one, key) for key in FORMER_CURRENTS) for one in plain
    )
    if hardware and is_filled_in(energy) and unchanged and not (energy.listening or radio.shared_channel):
        yield (
            f"The scenario states the currents and the ideal channel of a run without hardware, and they win "
            f"over those of {hardware}. If they come from a result's scenario.toml, delete them."
        )


def _real(hardware: Hardware, spreading_factor: int) -> tuple[Keys, Keys]:
    """The processor is always the nRF52840, whose figures are the tables' own defaults."""
    if hardware == "lora":
        radio = {
            "spreading_factor": spreading_factor,
            "bitrate_bps": lora_bitrate_bps(spreading_factor),
            "frame_bytes": LORA_FRAME_BYTES[spreading_factor],
            "duty_cycle": 0.01,
            "backoff_s": round(LORA_BACKOFF_FRAMES * lora_airtime_s(64, spreading_factor), 1),
        }
        return radio, {"supply_v": 3.3, "receive_ma": 4.6, "sleep_ma": 0.00376}
    if hardware == "802.11p":
        radio = {"bitrate_bps": 6e6, "frame_bytes": 2334, "path_loss_exponent": 2.0}
        return radio, {"receive_ma": 313.0, "sleep_ma": 33.0}
    return {"frame_bytes": 127}, {}


def _filled(table: S, defaults: Keys) -> S:
    own = {key for key in table.model_fields_set if getattr(table, key) is not None}
    values = dict(table) | {key: value for key, value in defaults.items() if key not in own}
    return table.model_construct(own, **values)


def _check(hardware: Hardware | None, radio: RadioSettings, energy: EnergySettings) -> None:
    """A key that the hardware would ignore is refused."""
    if radio.spreading_factor and hardware != "lora":
        raise InputError('radio.spreading_factor needs hardware = "lora". Set that, or leave the key out.')
    for key in FIRST_ORDER:
        if getattr(energy, key) is not None and hardware != "first-order":
            raise InputError(f'energy.{key} needs hardware = "first-order". Set that, or leave the key out.')
    foreign_rate = radio.bitrate_bps not in map(lora_bitrate_bps, LORA_FRAME_BYTES)
    if hardware == "lora" and "bitrate_bps" in radio.model_fields_set and foreign_rate:
        raise InputError("LoRa's bit rate follows from radio.spreading_factor. Leave out radio.bitrate_bps.")
    header_bytes = chip_of(hardware, radio.spreading_factor).header_bytes
    if radio.frame_bytes and radio.frame_bytes <= header_bytes:
        raise InputError(
            f"radio.frame_bytes = {radio.frame_bytes} leaves no room beside a header of {header_bytes} bytes."
        )
