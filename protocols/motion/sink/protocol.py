"""The centralised baseline (the thesis's §6.1)."""

import math
from collections import defaultdict
from typing import Annotated, Any, Literal

from pydantic import Field

from gsnsim import MOTION, Message, NodeId, Protocol, Restriction, Sample, State, Timer, record

from ..plane_kalman.fit import SITE
from ..sensing import SENSOR, dry_level, trusted
from .estimator import Estimator, Motion, Placed, Point, fit_site


class Reading(Message):
    """A sample for the neighbours, who fit their planes to it."""

    step: int
    point: Point


class Answer(Message):
    """Floods out from the sink at each step. Whoever a node hears it from first is its parent."""

    step: int
    motion: Motion | None


class Report(Message):
    """A sample or a constraint on its way up the tree."""

    origin: NodeId
    step: int
    content: Point | Placed


class Ack(Message):
    """A report has come one hop."""

    origin: NodeId
    step: int


class Listened(Timer):
    """The neighbours' readings have had time to arrive."""


class Unanswered(Timer):
    """A report's acknowledgement is overdue, unless it has come."""

    report: Report
    tries: int


class Sink(Protocol):
    """The centralised baseline: data go up a routing tree, one node estimates, the answer floods back."""

    ORPHAN = State(initial=True)
    ATTACHED = State()
    ROOT = State()

    collect: Literal["samples", "constraints"] = "samples"
    memory_steps: Annotated[float, Field(ge=4)] = 20.0
    patience_steps: Annotated[int, Field(ge=1, le=1000)] = 5
    retries: Annotated[int, Field(ge=0, le=100)] = 3

    restrictions = (Restriction.SINK,)
    publishes = MOTION
    complexity = {
        "messages_sent": "O(n * sqrt(n / d))",
        "bytes_sent": "O(n * sqrt(n / d))",
        "flops": "O(n * d)",
        "max_node_messages_sent": "<= n + 1",
    }

    @ORPHAN.spontaneously
    def start(self) -> None:
        self.step = self.answered = self.attached_at = self.parent = -1
        self.sensor, self.site = record(SENSOR), record(SITE)
        self.point: Point | None = None
        self.readings: dict[int, list[Point]] = defaultdict(list)
        self.waiting: Report | None = None
        self.passed: dict[int, set[NodeId]] = defaultdict(set)
        self.unanswered: set[tuple[NodeId, int]] = set()
        interval_s = self.network.interval_s
        self.listening_s, self.overdue_s = interval_s / 4, interval_s / 20
        self.count_flops(2)
        if self.role == "sink":
            forgetting_factor = 1 - 1 / self.memory_steps
            self.count_flops(2)
            self.estimator = Estimator(
                self.network.range_m, interval_s, self.network.moving, forgetting_factor
            )
            self.collected: dict[int, dict[NodeId, Any]] = defaultdict(dict)
            self.lateness, self.done = 0, -1
            self.become(self.ROOT)

    @ORPHAN.whenever(Sample)
    @ATTACHED.whenever(Sample)
    @ROOT.whenever(Sample)
    def sense(self, sample: Sample) -> None:
        self.step, self.point = sample.step, None
        if trusted(self.sensor, sample.value) and sample.value > dry_level(self.network.dry_value):
            self.point = (*self.position, sample.value)
            if self.collect == "constraints":
                self.broadcast(Reading(sample.step, self.point))
        self.set_timer(self.listening_s, Listened())

    @ORPHAN.receiving(Reading)
    @ATTACHED.receiving(Reading)
    @ROOT.receiving(Reading)
    def note(self, reading: Reading, sender: NodeId) -> None:
        self.readings[reading.step].append(reading.point)

    @ORPHAN.whenever(Listened)
    @ATTACHED.whenever(Listened)
    def prepare(self, _: Listened) -> None:
        """Have a report ready for the next answer, which brings a fresh parent. Give up a silent tree."""
        self.waiting = self.own_report()
        if self.state is self.ATTACHED and self.step - self.attached_at > self.patience_steps:
            self.publish(**dict.fromkeys(MOTION, math.nan))
            self.become(self.ORPHAN)

    @ORPHAN.receiving(Answer)
    @ATTACHED.receiving(Answer)
    def attach(self, answer: Answer, sender: NodeId) -> None:
        if answer.step > self.answered:
            self.answered, self.attached_at, self.parent = answer.step, self.step, sender
            self.become(self.ATTACHED)
            self.spread(answer)
            if self.waiting:
                self.send_up(self.waiting, 0)
                self.waiting = None

    @ATTACHED.receiving(Report)
    def relay(self, report: Report, sender: NodeId) -> None:
        if self.accept(report, sender):
            self.send_up(report, 0)

    @ATTACHED.receiving(Ack)
    def tick_off(self, ack: Ack, sender: NodeId) -> None:
        self.unanswered.discard((ack.origin, ack.step))

    @ATTACHED.whenever(Unanswered)
    def try_again(self, timer: Unanswered) -> None:
        key = timer.report.origin, timer.report.step
        if key in self.unanswered:
            self.unanswered.remove(key)
            self.send_up(timer.report, timer.tries)

    @ROOT.receiving(Report)
    def gather(self, report: Report, sender: NodeId) -> None:
        if self.accept(report, sender):
            self.lateness = max(self.lateness, min(self.answered - report.step, self.patience_steps))
            if report.step > self.done:
                self.collected[report.step][report.origin] = report.content

    @ROOT.whenever(Listened)
    def answer(self, _: Listened) -> None:
        """Estimate from each step whose reports have had as long as the latest so far took."""
        if own := self.own_report():
            self.collected[own.step][self.id] = own.content
        while self.done < self.step - 1 - self.lateness:
            self.done += 1
            reports = self.collected.pop(self.done, {})
            constraints = [reports[origin] for origin in sorted(reports)]
            if self.collect == "samples":
                constraints, flops = self.estimator.fit_planes(self.done, reports)
                self.count_flops(flops)
            self.count_flops(self.estimator.update(constraints))
        self.answered = self.step
        self.spread(Answer(self.step, self.estimator.motion))

    def own_report(self) -> Report | None:
        """This step's sample or constraint. What belongs to earlier steps is dropped."""
        others = self.readings.pop(self.step, [])
        for store, oldest in ((self.readings, self.step), (self.passed, self.step - 2 * self.patience_steps)):
            for step in [step for step in store if step < oldest]:
                del store[step]
        content: Point | Placed | None = self.point
        if self.point and self.collect == "constraints":
            content, flops = fit_site(self.site, self.step, self.point, others, self.network.moving)
            self.count_flops(flops)
        return Report(self.id, self.step, content) if content else None

    def spread(self, answer: Answer) -> None:
        """Pass the answer on, and publish the motion at this node's place."""
        self.broadcast(answer)
        if answer.motion:
            published, flops = answer.motion.at(*self.position)
            self.publish(**published)
            self.count_flops(flops)

    def accept(self, report: Report, sender: NodeId) -> bool:
        """Acknowledge a report where messages get lost. False if it has been here before."""
        if self.network.lossless:
            return True
        if self.retries:
            self.send(sender, Ack(report.origin, report.step))
        new = report.origin not in self.passed[report.step]
        self.passed[report.step].add(report.origin)
        return new

    def send_up(self, report: Report, tries: int) -> None:
        self.send(self.parent, report)
        if not self.network.lossless and tries < self.retries:
            self.unanswered.add((report.origin, report.step))
            self.set_timer(self.overdue_s, Unanswered(report, tries + 1))
