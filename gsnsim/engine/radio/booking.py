"""What transmissions cost beyond their bytes, for both engines."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.engine.ledger import SENT, Ledger
from gsnsim.engine.radio.model import Radio
from gsnsim.engine.stage import Stage


def is_itemised(radio: Radio) -> bool:
    """Whether a message of the usual range costs more than its bytes say."""
    return radio.framed or radio.first_order or radio.ranges is not None


def book_power(
    radio: Radio, ledger: Ledger, stage: Stage, senders: Ints, airtimes_s: Floats,
    addressees: Ints | None = None, chosen_m: Floats | None = None,
) -> None:  # fmt: skip
    """Book the power of transmissions. An addressee is negative for all, and a chosen range NaN for none."""
    ranges_m = radio.range_of(senders)
    if radio.first_order and addressees is not None:  # a unicast takes the least power that reaches
        known = (addressees >= 0) & (addressees < len(stage.xy))
        distances_m = np.hypot(*(stage.xy[senders[known]] - stage.xy[addressees[known]]).T)
        ranges_m[known] = np.fmin(ranges_m[known], distances_m)
    if chosen_m is not None:
        ranges_m = np.where(np.isnan(chosen_m), ranges_m, chosen_m)
    if radio.first_order:
        ledger.amplified_s_m2.add(senders, stage.step, airtimes_s * ranges_m**2)
    else:
        ledger.extra_sending_s.add(senders, stage.step, airtimes_s * (radio.relative_current(ranges_m) - 1))


def book_round(radio: Radio, ledger: Ledger, stage: Stage, sizes: Ints) -> None:
    """Book one round of the compiled engine, in which each node broadcast `sizes` bytes or none."""
    senders = np.flatnonzero(sizes)
    airtimes_s = 8 * sizes[senders] / radio.settings.bitrate_bps
    if radio.framed:
        distinct, which, counts = np.unique(sizes[senders], return_inverse=True, return_counts=True)
        frames = [radio.frames(size) for size in distinct.tolist()]
        airtimes_s = np.array([sum(times_s) for times_s in frames], float)[which]
        ledger.frames += int(counts @ np.array([len(times_s) for times_s in frames], int))
        ledger.sending_s.add(senders, stage.step, airtimes_s)
        by_sender = np.bincount(senders, airtimes_s, len(sizes))
        heard_s = np.bincount(stage.links.ids, np.repeat(by_sender, stage.links.degree), len(sizes))
        ledger.receiving_s.add(np.flatnonzero(stage.alive), stage.step, heard_s[stage.alive].astype(float))
    book_power(radio, ledger, stage, senders, airtimes_s)


def radio_totals(radio: Radio, ledger: Ledger) -> dict[str, float]:
    """The summary's keys on the radio. A whole message is one frame."""
    frames, airtime_s = ledger.frames, float(ledger.sending_s.by_step.sum())
    if not radio.framed:
        frames, airtime_s = ledger.total(SENT), 8 * ledger.total(SENT + 1) / radio.settings.bitrate_bps
    return {
        "frames_sent": frames,
        "airtime_s": airtime_s,
        "messages_dropped": ledger.dropped.total(),
        "unicasts_lost": ledger.unicasts_lost,
    }
