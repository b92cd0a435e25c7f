"""Delivers each frame before the first tick at or after its timestamp. The first frame defines the first tick."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from safegen.bench.driver import Bench
from safegen.bench.harness import LogicView
from safegen.bench.history import Action
from safegen.bench.trace import TraceChannel, Tracer, iterate_member_channels
from safegen.diagnostics import Location, SpecError, ToolError
from safegen.model.spec import Message, Spec
from safegen.simulate.frames.frame import FrameLog, LoggedFrame
from safegen.simulate.frames.rejections import explain_rejection
from safegen.simulate.logs.replay import MAX_PAUSE_TICKS

MAX_QUEUED_FRAMES = 1000
# Multichannel loggers write frames slightly out of order. A larger backward step means that the clock was set.
_MAX_REORDERING_US = 100_000
_MAX_ROUTES = 10_000
_PROGRESS_INTERVAL_FRAMES = 2000
_MAX_LISTED_IDS = 8


class FrameOptions(NamedTuple):
    channels: Mapping[str, str] = frozendict()  # the channels to read, each with its bus in the spec or ""; empty: all
    queue_capacity: int = 1  # queue capacity of each message, in frames


class ReasonCounter:
    """Counts frames by reason, and stores the first line for each reason."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first_lines: dict[str, int] = {}

    def count_frame(self, reason: str, line: int) -> None:
        self.counts[reason] += 1
        self.first_lines.setdefault(reason, line)

    @property
    def total(self) -> int:
        return self.counts.total()


class ReceiveQueue:
    """The queued frames of one message, and its delivery statistics."""

    def __init__(self, message: Message) -> None:
        self.message = message
        self.pending_frames: deque[LoggedFrame] = deque()
        self.channel: str | None = None
        self.accepted_count = self.delayed_count = 0
        self.rejections = ReasonCounter()
        self.overwrites = ReasonCounter()


def with_received_fields(bench: Bench, channels: Sequence[TraceChannel]) -> list[TraceChannel]:
    """Return `channels` with each received field showing the value in the logic, not the value that the bench sends."""
    view = LogicView(bench.spec)
    received_channels: dict[str, TraceChannel] = {}
    for name, item in bench.spec.inputs.items():
        if item.kind == "field":
            received_channels |= {
                part.name: part
                for part in iterate_member_channels(bench, name, "input", item.type, view.format_value(name))
            }
    return [received_channels.get(channel.name, channel) for channel in channels]


class FrameReplay:
    def __init__(self, log: FrameLog, spec: Spec, options: FrameOptions) -> None:
        self.log = log
        self._spec = spec
        self._options = options
        self.queues = [ReceiveQueue(message) for message in spec.messages.values() if message.received]
        if not self.queues:
            problem = f"this is a log of CAN frames ({log.format}), but {spec.name} receives no message"
            raise SpecError("undefined-name", problem, Location(str(log.path)), help="describe them under `messages`")
        buses = {message.bus for message in spec.messages.values()}
        if unknown_buses := [bus for bus in options.channels.values() if bus and bus not in buses]:
            raise ToolError(f"--channel: no message of the spec is on the bus `{unknown_buses[0]}`")
        self.frame_count = self.first_us = 0
        self.ignored_counts: Counter[str] = Counter()
        self.unknown_ids: dict[str, None] = {}
        self.reorderings = ReasonCounter()
        self._channels: dict[str, None] = {}
        self._routes: dict[tuple[str, int, bool, str], ReceiveQueue | str] = {}
        self._pending_queues: list[ReceiveQueue] = []  # the queues that are not empty
        self._line = 0

    @property
    def position(self) -> str:
        """The position of the last frame that was read before this tick, such as `line 3`."""
        return f"{self.log.position_unit} {self._line}"

    def replay_log(self, tracer: Tracer, initial_actions: Sequence[Action], on_line: Callable[[int], None]) -> None:
        tracer.bench.power_on()
        silence_actions = [Action("set", f"{queue.message.name}.silent", 1) for queue in self.queues]
        for action in (*initial_actions, *silence_actions):
            tracer.replay_action(action)
        tick_us, next_tick, latest_us = self._spec.tick_ms * 1000, 0, 0
        for frame in self.log.iterate_frames():
            if not self.frame_count:
                self.first_us = latest_us = frame.time_us
            if frame.time_us < latest_us:
                self._record_reordering(frame, latest_us)
            else:
                latest_us = frame.time_us
            if (tick := -((self.first_us - latest_us) // tick_us)) > next_tick:
                if tick - next_tick > MAX_PAUSE_TICKS:
                    problem = f"the time jumps by more than the limit of {MAX_PAUSE_TICKS:,} ticks"
                    raise self.log.make_error(
                        frame.line, problem, "split the log where its clock was set", "input-limit"
                    )
                self._run_ticks(tracer, tick - next_tick)
                next_tick = tick
            self._enqueue_frame(frame)
            if not self.frame_count % _PROGRESS_INTERVAL_FRAMES:
                on_line(frame.line)
        self._check_replay()
        self._run_ticks(tracer, max([1, *(len(queue.pending_frames) for queue in self._pending_queues)]))

    def _record_reordering(self, frame: LoggedFrame, latest_us: int) -> None:
        if latest_us - frame.time_us > _MAX_REORDERING_US:
            problem = f"the time decreases, by {(latest_us - frame.time_us) / 1e6:g} s"
            raise self.log.make_error(frame.line, problem, "split the log where its clock was set")
        self.reorderings.count_frame("", frame.line)

    def _enqueue_frame(self, frame: LoggedFrame) -> None:
        self.frame_count += 1
        self._line = frame.line
        key = frame.channel, frame.id, frame.extended, frame.kind
        if (queue := self._routes.get(key)) is None:
            queue = self._route_frame(frame)
            if len(self._routes) < _MAX_ROUTES:
                self._routes[key] = queue
        if isinstance(queue, str):
            self.ignored_counts[queue] += 1
            return
        if len(frame.data) > queue.message.capacity:
            # A CAN FD frame with the ID of a classic message exceeds the receive buffer of the logic.
            queue.rejections.count_frame(explain_rejection(queue.message, frame.data), frame.line)
            return
        if not queue.pending_frames:
            self._pending_queues.append(queue)
        elif len(queue.pending_frames) == self._options.queue_capacity:
            queue.overwrites.count_frame("", queue.pending_frames.popleft().line)
        queue.delayed_count += bool(queue.pending_frames)
        queue.pending_frames.append(frame)

    def _route_frame(self, frame: LoggedFrame) -> ReceiveQueue | str:
        """Return the receive queue for the channel, ID and kind of `frame`, or the reason to ignore such frames."""
        if frame.kind != "data":
            return f"{frame.kind} frames"
        if len(self._channels) < _MAX_ROUTES:
            self._channels[frame.channel] = None
        if self._options.channels and frame.channel not in self._options.channels:
            return "on other channels"
        bus = self._options.channels.get(frame.channel)
        matching_messages = [
            item for item in self._spec.messages.values() if (item.id, item.extended) == (frame.id, frame.extended)
        ]
        matching_messages = [item for item in matching_messages if not bus or item.bus == bus]
        queues = [queue for queue in self.queues if queue.message in matching_messages]
        if not matching_messages and len(self.unknown_ids) < _MAX_ROUTES:
            self.unknown_ids[f"0x{frame.id:0{8 if frame.extended else 3}X}"] = None
        if not queues:
            return "of messages that the logic sends" if matching_messages else "with an ID that the spec does not have"
        queue, name = queues[0], queues[0].message.name
        if len(matching_messages) > 1:
            problem = (
                f"the ID 0x{frame.id:X} is that of {' and of '.join(f'`{item.name}`' for item in matching_messages)}"
            )
            hint = f"say which bus each channel is, such as --channel {frame.channel}={queue.message.bus}"
            raise self.log.make_error(frame.line, problem, hint)
        if queue.channel not in (None, frame.channel):
            problem = f"frames with the ID of `{name}` come on the channels {queue.channel} and {frame.channel}"
            raise self.log.make_error(frame.line, problem, f"choose one, such as --channel {queue.channel}")
        queue.channel = frame.channel
        return queue

    def _run_ticks(self, tracer: Tracer, tick_count: int) -> None:
        """Run `tick_count` ticks, and deliver at most one queued frame of each message in each tick."""
        links = tracer.bench.state.links
        while tick_count and self._pending_queues:
            deliveries = [(queue, queue.pending_frames.popleft()) for queue in self._pending_queues]
            self._pending_queues = [queue for queue in self._pending_queues if queue.pending_frames]
            for queue, frame in deliveries:
                tracer.receive(queue.message.name, frame.data)
            tracer.bench.history = None
            tracer.run(1)
            tick_count -= 1
            for queue, frame in deliveries:
                if getattr(links, queue.message.name).accepted:
                    queue.accepted_count += 1
                else:
                    queue.rejections.count_frame(explain_rejection(queue.message, frame.data), frame.line)
        tracer.run(tick_count)

    def _check_replay(self) -> None:
        """Raise an error if no frame was delivered or the log is implausible, as the replay would appear fault-free."""
        location = Location(str(self.log.path))
        if not self.frame_count:
            raise SpecError("bad-value", "the log has no frames", location, help="; ".join(self.log.warnings))
        if 2 * self.reorderings.total > self.frame_count:
            problem, hint = "most frames have an earlier time than one before them", "are the times differences?"
            raise self.log.make_error(self.reorderings.first_lines[""], problem, hint)
        if missing_channels := [name for name in self._options.channels if name not in self._channels]:
            raise ToolError(
                f"--channel: the log has no channel `{missing_channels[0]}`; it has {', '.join(self._channels)}"
            )
        if all(queue.channel is None for queue in self.queues):
            expected_ids = ", ".join(f"0x{queue.message.id:X}" for queue in self.queues[:_MAX_LISTED_IDS])
            actual_ids = ", ".join(list(self.unknown_ids)[:_MAX_LISTED_IDS])
            hint = f"the spec receives {expected_ids}" + f"; the log starts with {actual_ids}" * bool(actual_ids)
            raise SpecError(
                "undefined-name", "no frame of this log is a message that the spec receives", location, help=hint
            )
