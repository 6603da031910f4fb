"""A link with one source: its mathematics and fast paths. Its rule is in `aoi_gym.slot`."""
