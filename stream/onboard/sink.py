"""Where the pipeline's results go."""

from typing import Protocol

from swathsift.stream.records import Camera, Detection, RunEnd, Strip, TrackPoint, Unseen


class Sink(Protocol):
    """The spooler, or a stand-in for it."""

    def begin_run(self, run: str, camera: Camera) -> None: ...

    def wants_chip(self, rank: float, size_bytes: int) -> bool: ...

    def add(self, detection: Detection) -> None: ...

    def add_strip(self, strip: Strip) -> None: ...

    def note_track(self, point: TrackPoint) -> None: ...

    def note_unseen(self, span: Unseen) -> None: ...

    def end_run(self, end: RunEnd) -> None: ...


class MemorySink:
    """Keeps detections without their chips, for callers that store nothing."""

    def __init__(self) -> None:
        self.detections: list[Detection] = []
        self.unseen: list[Unseen] = []
        self.track: list[TrackPoint] = []

    def begin_run(self, run: str, camera: Camera) -> None:
        pass

    def wants_chip(self, rank: float, size_bytes: int) -> bool:
        return False

    def add(self, detection: Detection) -> None:
        self.detections.append(detection)

    def add_strip(self, strip: Strip) -> None:
        pass

    def note_track(self, point: TrackPoint) -> None:
        self.track.append(point)

    def note_unseen(self, span: Unseen) -> None:
        self.unseen.append(span)

    def end_run(self, end: RunEnd) -> None:
        pass
