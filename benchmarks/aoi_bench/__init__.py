"""The leaderboard and the `aoi-gym` command. The command line is its only public interface."""

__all__: list[str] = []
