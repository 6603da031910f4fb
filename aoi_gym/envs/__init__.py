"""The Gymnasium environments of any problem, and hearing what they play."""

from aoi_gym.support.moved import keep_moved_names

keep_moved_names(globals())
