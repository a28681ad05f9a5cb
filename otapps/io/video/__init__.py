"""Video files, read and written a frame at a time. They need ``otapps[video]``."""

from ._containers import CONTAINERS, check_video_destination, is_video
from ._recoloring import recolor_video
from ._sampling import reduce_frame, shot_frames, some_frames
from ._shots import Shot, find_shots, shot_weights

__all__ = [
    "CONTAINERS",
    "Shot",
    "check_video_destination",
    "find_shots",
    "is_video",
    "recolor_video",
    "reduce_frame",
    "shot_frames",
    "shot_weights",
    "some_frames",
]
