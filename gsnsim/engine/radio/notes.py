"""What a user should know about a finished run's radio."""

from collections.abc import Iterator

import numpy as np

from gsnsim.engine.ledger import RECEIVED, SENT, Ledger
from gsnsim.engine.radio.chips import LORA_FRAME_BYTES, lora
from gsnsim.engine.radio.mac import BUSY, LATE
from gsnsim.engine.radio.model import Radio


def radio_notes(radio: Radio, ledger: Ledger, interval_s: float, listening: float) -> Iterator[str]:
    """The summary's notes on reach, queues, losses and sleep."""
    yield from _reach_notes(radio, ledger)
    yield from _queue_notes(radio, ledger, interval_s)
    if 2 * ledger.unicasts_lost > ledger.unicasts:
        yield (
            f"{ledger.unicasts_lost:,} of the {ledger.unicasts:,} messages sent to one node reached nobody. "
            "output.trace_all = true gives the reason for each."
        )
    if not listening and not radio.first_order and ledger.asleep_s.by_step.any():
        yield (
            "Nodes slept, but with energy.listening = 0 a node that is awake and idle costs no more. "
            "Set it to 1 for a receiver that is on while its node is awake."
        )


def _reach_notes(radio: Radio, ledger: Ledger) -> Iterator[str]:
    if not radio.real:
        return
    exponent, range_m = radio.settings.path_loss_exponent, radio.range_of(np.arange(ledger.nodes)).max()
    reach = f"{radio.hardware} reaches about {radio.reach_m:,.0f} m at a path-loss exponent of {exponent:g}"
    if range_m > radio.reach_m and radio.given is None:
        enough = (factor for factor in LORA_FRAME_BYTES if lora(factor).reach_m(exponent) >= range_m)
        advice = ""
        if factor := next(enough, None):
            chip = "" if radio.hardware == "lora" else 'hardware = "lora" with '
            advice = f" {chip}radio.spreading_factor = {factor} would reach."
        yield (
            f"The radio cannot reach a range of {range_m:,.0f} m: {reach}. "
            f"The links are kept, at the cost of full power.{advice}"
        )
    if ledger.capped:
        yield f"The radio cannot reach the range of {ledger.capped:,} messages, which fell short: {reach}."


def _queue_notes(radio: Radio, ledger: Ledger, interval_s: float) -> Iterator[str]:
    sent, received = ledger.total(SENT), ledger.total(RECEIVED)
    if dropped := ledger.dropped[BUSY]:
        yield (
            f"{dropped:,} of the {sent:,} messages were dropped because the channel stayed busy. "
            "A longer radio.backoff_s spreads them out."
        )
    if ledger.held:
        yield (
            f"The duty cycle of {100 * (radio.settings.duty_cycle or 1):g}% held back {ledger.held:,} of the "
            f"{sent:,} messages. Send less, or raise interval_s."
        )
    if dropped := ledger.dropped[LATE]:
        yield (
            f"{dropped:,} of the {sent:,} messages were dropped because their round ended before they were "
            "out. Raise interval_s."
        )
    if ledger.longest_wait_s >= interval_s:
        yield (
            f"Messages queued up: they waited for up to {ledger.longest_wait_s:,.6g} s, and "
            f"{ledger.queued:,} had not left when the run ended."
        )
    elif ledger.queued > ledger.nodes:  # each node may just have sent one
        yield f"Messages queued up: {ledger.queued:,} had not left when the run ended."
    if ledger.collisions > received:
        yield (
            f"Frames collided at a receiver {ledger.collisions:,} times, and only {received:,} messages were "
            "received. A longer radio.backoff_s spreads them out."
        )
