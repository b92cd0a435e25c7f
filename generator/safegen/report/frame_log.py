"""The summary of a frame log for `simulate`: the counts of read, ignored and rejected frames, with reasons."""

from collections.abc import Iterator

from safegen.model.spec import Spec
from safegen.report.simulation import format_missing_inputs, format_name_list
from safegen.report.terminal import colorize, format_count, sanitize_text
from safegen.simulate.frames.replay import FrameReplay, ReceiveQueue
from safegen.simulate.logs.time_column import SECOND


def format_frame_log_lines(replay: FrameReplay, spec: Spec) -> Iterator[str]:
    log, queues, warning = replay.log, replay.queues, colorize("warning", "warning")
    start = f"from the time {replay.first_us / SECOND:.6f} s, here 0 ms"
    yield f"{log.path}: {format_count(replay.frame_count, 'frame')} read as {log.format}, {start}"
    totals = [
        f"{sum(queue.accepted_count for queue in queues)} accepted",
        f"{sum(queue.rejections.total for queue in queues)} rejected",
        f"{replay.ignored_counts.total()} ignored",
    ]
    overwritten_count = sum(queue.overwrites.total for queue in queues)
    yield ", ".join(totals) + f", {overwritten_count} overwritten" * bool(overwritten_count)
    for reason, frame_count in replay.ignored_counts.most_common():
        yield f"ignored, {reason}: {frame_count}"
    if replay.unknown_ids:
        yield f"IDs that the spec does not have: {format_name_list(replay.unknown_ids)}"
    yield from (
        f"not frames, so not read: {format_count(frame_count, kind)}"
        for kind, frame_count in log.skipped_counts.items()
    )
    for queue in queues:
        yield from _format_message_lines(queue, log.position_unit)
    if absent_messages := [queue.message.name for queue in queues if queue.channel is None]:
        yield f"{warning}: not in the log, so never received: {format_name_list(absent_messages)}"
    yield from format_missing_inputs(spec, [], kinds=("plain",))
    if out_of_order_count := replay.reorderings.total:
        first_position = f"first at {log.position_unit} {replay.reorderings.first_lines['']}"
        frames = format_count(out_of_order_count, "frame")
        yield f"{frames} had an earlier time than the frame before, and took its time ({first_position})"
    yield from (f"{warning}: {sanitize_text(text)}" for text in log.warnings)


def _format_message_lines(queue: ReceiveQueue, position_unit: str) -> Iterator[str]:
    name = queue.message.name
    if queue.channel is not None:
        yield f"{name}: {queue.accepted_count} accepted"
    for reason, frame_count in queue.rejections.counts.most_common():
        first_position = f"first at {position_unit} {queue.rejections.first_lines[reason]}"
        yield f"{name}: {frame_count} rejected for {reason} ({first_position})"
    if queue.delayed_count:
        yield f"{name}: {format_count(queue.delayed_count, 'frame')} waited in the queue for a later tick"
    if overwritten_count := queue.overwrites.total:
        yield (
            f"{colorize('warning', 'warning')}: {name}: {format_count(overwritten_count, 'frame')} overwritten"
            f" before a tick could take {'it' if overwritten_count == 1 else 'them'}"
            f" (first at {position_unit} {queue.overwrites.first_lines['']}); the logic"
            " takes one in each tick, so give --queue with the length of the firmware's queue, or shorten the tick"
        )
