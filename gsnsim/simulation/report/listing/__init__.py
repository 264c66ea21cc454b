"""A protocol's listing in the textbook's form, generated from its class."""

from gsnsim.engine.protocol import Protocol
from gsnsim.engine.rounds import RoundProtocol
from gsnsim.simulation.report.listing.actions import event_lines, procedure_lines, round_lines
from gsnsim.simulation.report.listing.header import header_lines
from gsnsim.simulation.report.listing.program import Program
from gsnsim.simulation.report.listing.source import summary


def listing(name: str, protocol: type[Protocol]) -> str:
    """The header, then each state with its events and actions, then the procedures that these call."""
    program = Program(protocol)
    lines = [f"Protocol {name}", *summary(protocol), "", *header_lines(program)]
    if issubclass(protocol, RoundProtocol):
        lines += round_lines(program)
    return "\n".join([*lines, *event_lines(program), *procedure_lines(program)])
