"""Pages of frames from the log, each frame encoded once however many subscribers want it."""

from collections import OrderedDict

import trio

from eventstore.log import EventLog
from pds.firehose.frames import PUBLIC_NAMES, encode_frame
from projections.projection import event_of

_PAGE_FRAMES = 200
_PAGE_BYTES = 1_000_000
_CACHE_BYTES = 16_000_000


class FrameSource:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._frames: OrderedDict[int, bytes] = OrderedDict()
        self._cached_bytes = 0
        self._encoding = trio.Lock()

    async def page(self, after: int, until: int) -> tuple[list[bytes], int]:
        """The next frames, and the position that they reach. `until` must be in the log."""
        # Which frames there are is always the log's word, so an erased one is never served.
        sizes = await self._log.sizes(PUBLIC_NAMES, after=after, until=until, limit=_PAGE_FRAMES)
        positions, total = [], 0
        for position, size in sizes:
            positions.append(position)
            if (total := total + size) >= _PAGE_BYTES:
                break
        more = len(positions) < len(sizes) or len(sizes) == _PAGE_FRAMES
        return await self._frames_at(positions), positions[-1] if more else until

    async def _frames_at(self, positions: list[int]) -> list[bytes]:
        if all(position in self._frames for position in positions):
            return [self._frames[position] for position in positions]
        async with self._encoding:
            missing = [position for position in positions if position not in self._frames]
            for entry in await self._log.read_at(missing) if missing else ():
                if event := event_of(entry):
                    frame = self._frames[entry.position] = encode_frame(entry.position, event)
                    self._cached_bytes += len(frame)
            frames = [self._frames[position] for position in positions if position in self._frames]
            while self._cached_bytes > _CACHE_BYTES:
                self._cached_bytes -= len(self._frames.popitem(last=False)[1])
            return frames
