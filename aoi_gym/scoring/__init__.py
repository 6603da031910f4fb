"""What a policy achieves: exactly, in a simulation, or on recorded traffic."""

from aoi_gym.scoring.exact import Score as Score  # pickles made by 0.2 look for these two here
from aoi_gym.scoring.exact import score as score
