"""Video files, read and written a frame at a time. They need ``otapps[video]``."""

from ._containers import CONTAINERS, check_video_destination, is_video
from ._recoloring import recolor_video
from ._sampling import some_frames

__all__ = ["CONTAINERS", "check_video_destination", "is_video", "recolor_video", "some_frames"]
