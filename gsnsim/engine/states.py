"""States, and the decorators that bind an action to an event in a state."""

from collections.abc import Callable
from typing import Any, TypeVar

from gsnsim.base.errors import ProtocolError
from gsnsim.engine.messages import Message, RoundEnd, Sample, Start, Timer

Action = Callable[..., None]
A = TypeVar("A", bound=Action)


class _Binding:
    """One state or several. `A | B` binds an action to both."""

    members: tuple["State", ...]

    def __or__(self, other: "_Binding") -> "_Binding":
        if not isinstance(other, _Binding):
            raise ProtocolError(f"| joins states, not {other!r}.")
        both = _Binding()
        both.members = (*self.members, *other.members)
        return both

    def whenever(self, event: type[Sample] | type[RoundEnd] | type[Timer]) -> Callable[[A], A]:
        """Bind an action to a trigger event in this state.

        Parameters
        ----------
        event : type
            `Sample`, `RoundEnd` or a subclass of `Timer`.

        Returns
        -------
        decorator
            For a method `action(self, event)`.
        """
        if not (isinstance(event, type) and issubclass(event, Sample | RoundEnd | Timer)):
            raise ProtocolError(f"whenever takes Sample, RoundEnd or a subclass of Timer, not {event!r}.")
        return self._on(event)

    def receiving(self, message: type[Message]) -> Callable[[A], A]:
        """Bind an action to the arrival of a message in this state.

        Parameters
        ----------
        message : type
            A subclass of `Message`.

        Returns
        -------
        decorator
            For a method `action(self, message, sender)`.
        """
        if not (isinstance(message, type) and issubclass(message, Message)):
            raise ProtocolError(f"receiving takes a subclass of Message, not {message!r}.")
        return self._on(message)

    def _on(self, event: type) -> Callable[[A], A]:
        def bind(action: A) -> A:
            vars(action).setdefault("events", []).extend((state, event) for state in self.members)
            return action

        return bind


class State(_Binding):
    """A state of a protocol. An event that the current state has no action for is ignored.

    Parameters
    ----------
    initial : bool
        Whether nodes start in this state.
    """

    def __init__(self, *, initial: bool = False) -> None:
        self.initial = initial
        self.name = "?"
        self.members = (self,)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name

    def spontaneously(self, action: A) -> A:
        """Bind an action to the start of a node, and to its restart after a crash. Use it as a decorator.

        Parameters
        ----------
        action : callable
            A method `action(self)`.

        Returns
        -------
        callable
            The same method.
        """
        if not self.initial:
            raise ProtocolError("spontaneously is the start of a node, so it belongs to the initial state.")
        return self._on(Start)(action)


def action_table(protocol: type[Any]) -> dict[State, dict[type, Action]]:
    """For each state, the action for each event. A method that overrides an action takes its place."""
    members = [item for base in reversed(protocol.__mro__) for item in vars(base).items()]
    table: dict[State, dict[type, Action]] = {state: {} for _, state in members if isinstance(state, State)}
    owners: dict[tuple[State, type], str] = {}
    for name, member in members:
        for state, event in getattr(member, "events", ()) if callable(member) else ():
            other = owners.setdefault((state, event), name)
            if other != name:
                raise ProtocolError(
                    f"{protocol.__name__}: {other} and {name} both handle {event.__name__} in state {state}."
                )
            if state not in table:
                raise ProtocolError(f"{protocol.__name__}.{name} is bound to a state of another protocol.")
            table[state][event] = getattr(protocol, name)
    return table
