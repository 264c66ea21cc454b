"""When a round-based protocol runs its set-up again, and what that costs."""

from collections.abc import Iterator

from gsnsim.base.arrays import Bools
from gsnsim.engine.ledger import SENT, Ledger
from gsnsim.engine.rounds import RoundProtocol


class Setups:
    """A set-up describes the nodes that took part in it, so it runs again once others take part."""

    def __init__(self, protocol: type[RoundProtocol]) -> None:
        """Changes the class, which must be one that `configured` made for this run."""
        self._protocol, self._plan = protocol, protocol._planned()
        self._steps = {0}
        protocol._renews_setup = self._steps.__contains__
        self._took_part: bytes | None = None
        self._outdated = False

    def outdate(self) -> None:
        """Have it run at the next step."""
        self._outdated = True

    def before(self, step: int, present: Bools) -> None:
        """`present` are the nodes that are alive and awake as a step begins."""
        if self._took_part is not None and (self._outdated or present.tobytes() != self._took_part):
            self._steps.add(step)

    def after(self, step: int, took_part: Bools) -> None:
        """`took_part` are the nodes that took the step's sample."""
        if step in self._steps:
            self._took_part = took_part.tobytes()
        self._outdated = took_part.tobytes() != self._took_part

    def costs(self, ledger: Ledger) -> dict[str, int | None]:
        """The summary's keys. They are unknown if another round sends a type of the set-up too."""
        names = {turn.sends for turn in self._plan.setup if turn.sends}
        shared = any(turn.sends in names for turn in self._plan.rounds)
        later = [account.by_step[:, 1:] for name, account in ledger.accounts.items() if name in names]
        return {
            f"repeated_setup_{name}": None if shared else sum(int(counts[row].sum()) for counts in later)
            for name, row in (("messages", SENT), ("bytes", SENT + 1))
        }

    def notes(self, ledger: Ledger, steps_done: int) -> Iterator[str]:
        """Moving nodes get none, since they have no other way to know their neighbours."""
        always = self._protocol._repeats_setup()
        repeats = steps_done - 1 if always else len(self._steps) - 1
        messages = self.costs(ledger)["repeated_setup_messages"]
        if self._protocol.network.moving or not repeats or messages == 0:
            return
        total = ledger.by_step()["messages_sent"].sum()
        cost = f" That took {messages:,} of the {total:,} messages." if messages else ""
        if self._protocol._any_paused:
            yield f"The set-up ran again at every step after a node first paused.{cost}"
        elif always:
            yield f"The set-up ran again at every step, since messages, nodes or samples can be lost.{cost}"
        else:
            yield (
                f"The set-up ran again at {repeats:,} of the steps, where a node had died, slept, woken "
                "or lost a link; "
                f"real nodes would first have to notice that.{cost}"
            )
