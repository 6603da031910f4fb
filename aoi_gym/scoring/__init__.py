"""What is best on any problem, and what a policy achieves: exactly, or in a simulation."""

from aoi_gym.support.moved import keep_moved_names

keep_moved_names(globals())
