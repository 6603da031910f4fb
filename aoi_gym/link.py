"""The settings of a link."""

import inspect
import math
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np

from aoi_gym.support.checks import (
    TooLargeError,
    as_typed,
    distribution,
    probability,
    real_number,
    whole_number,
)

MAX_SIZE = 10_000_000  # below 2**24, so float32 observations show every size exactly
MAX_GAP = 1_000_000
MAX_SIZE_COUNT = 10_000
MAX_POWER = 4
FOR_EVER = 1e50  # slots; rough times stop here, so that their powers and products stay finite


class _Shares(dict[int, float]):
    """A distribution that compares like a dict, but is frozen and hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a Link is frozen; make a new one to change its sizes or gaps")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


_Sizes = _Shares  # the name in pickles made by 0.1


class _Implied:
    """Marks a setting that gives way to a rival, because the user did not state it.

    Those are the default `p`, that of a link with gaps, and a registered id's settings. The mark is
    on the value, since `dataclasses.replace` and a copy of a spec's `kwargs` hand that back as if
    it had been stated.
    """


class _ImpliedFloat(float, _Implied):
    pass


class _ImpliedInt(int, _Implied):
    pass


class _ImpliedShares(dict[str, float], _Implied):
    pass


_UnstatedRate = _ImpliedFloat  # the name in pickles made by 0.3
_IMPLIED_TYPES: dict[type, type] = {float: _ImpliedFloat, int: _ImpliedInt, dict: _ImpliedShares}

Settings: TypeAlias = dict[str, Any]  # of a link by name, or of its environment
DEFAULT_P = _ImpliedFloat(0.07)
_DEFAULTS = {
    "success": 1.0,
    "burstiness": 0.0,
    "gaps": None,
    "power": 1.0,
    "deadline": None,
    "send_cost": 0.0,
}
_MUTUALLY_EXCLUSIVE = (("gaps", "p"), ("gaps", "burstiness"), ("power", "deadline"))
_PASS_SETTINGS_ON = (  # the modules between a user's line and a new link
    "aoi_gym.kinds.",
    "aoi_gym.registered.single.",
    "dataclasses.",
    "gymnasium.",
)


@dataclass(frozen=True, repr=False)
class Link:
    """A sensor's link to a receiver. The defaults are the paper's setting.

    Attributes:
        p: The share of slots in which an update arrives, in (0, 1].
        d: The units that an update needs, or `{size: probability}` to draw each update's size.
        success: The chance that a slot of sending gets one unit through, in (0, 1].
        burstiness: The correlation between arrivals in consecutive slots, in [0, 1).
        gaps: `{slots: probability}` from each arrival to the next, in place of `p` and
            `burstiness`. `p` is then 1 / the mean gap.
        power: A slot costs its age to this power, in (0, 4].
        deadline: In place of that, a slot costs 1 if its age is above this, and otherwise 0.
        send_cost: What each slot of sending adds to the cost.
    """

    p: float = DEFAULT_P
    d: int | Mapping[int, float] = 10
    success: float = 1.0
    burstiness: float = 0.0
    _: KW_ONLY
    gaps: Mapping[int, float] | None = None
    power: float = 1.0
    deadline: int | None = None
    send_cost: float = 0.0

    def __post_init__(self) -> None:
        given = _without_rivals(vars(self))
        gaps, deadline = given["gaps"], as_typed(given["deadline"])
        checked: Settings = {
            "gaps": None if gaps is None else _checked_shares("gap", "gaps", gaps, MAX_GAP),
            "d": _checked_sizes(as_typed(given["d"])),
            "success": probability("success", as_typed(given["success"]), zero=False),
            "burstiness": probability("burstiness", as_typed(given["burstiness"]), one=False),
            "power": real_number("power", as_typed(given["power"])),
            "deadline": None,
            "send_cost": real_number("send_cost", as_typed(given["send_cost"])) + 0.0,
        }
        if deadline is not None:
            checked["deadline"] = whole_number("deadline", deadline, 1, MAX_SIZE)
        if gaps is None:
            checked["p"] = probability("p", as_typed(given["p"]), zero=False)
        else:
            mean = math.fsum(gap * chance for gap, chance in checked["gaps"].items())
            checked["p"] = _ImpliedFloat(min(1 / mean, 1.0))
        if not 0 < checked["power"] <= MAX_POWER:
            raise ValueError(f"power must be in (0, {MAX_POWER}], not {self.power}")
        if checked["send_cost"] < 0:
            raise ValueError(f"send_cost must be at least 0, not {self.send_cost}")
        vars(self).update(checked)
        if self.burstiness and self.p == 1:
            _warn_whoever_stated(
                f"burstiness={self.burstiness} does nothing with p=1, since an update then arrives "
                "in every slot; leave it out, or lower p"
            )

    def __repr__(self) -> str:
        shown = {"p": self.p, "d": self.d, "success": self.success, "burstiness": self.burstiness}
        shown |= {name: getattr(self, name) for name in link_settings(self)}
        left_out = ("p", "burstiness") if self.gaps else ()
        return f"Link({', '.join(f'{k}={v!r}' for k, v in shown.items() if k not in left_out)})"

    def __str__(self) -> str:
        return ", ".join(f"{name}={_short(value)}" for name, value in link_settings(self).items())

    @property
    def sizes(self) -> Mapping[int, float]:
        """Each size and its probability, in rising order of size, also where `d` is one number."""
        return {self.d: 1.0} if isinstance(self.d, int) else self.d

    @property
    def min_size(self) -> int:
        """The units of the smallest update."""
        return self.d if isinstance(self.d, int) else min(self.d)

    @property
    def max_size(self) -> int:
        """The units of the largest update."""
        return self.d if isinstance(self.d, int) else max(self.d)

    @property
    def fixed_duration(self) -> bool:
        """Whether every update takes exactly `d` slots: one size and no loss."""
        return isinstance(self.d, int) and self.success == 1

    @property
    def cost_is_aoi(self) -> bool:
        """Whether a slot costs just its age: no power, deadline or price."""
        return self.power == 1 and self.deadline is None and self.send_cost == 0

    @property
    def is_paper_link(self) -> bool:
        """Whether the paper's model, and so its thresholds, apply (at any `p` and `d`)."""
        return self.fixed_duration and not (self.burstiness or self.gaps) and self.cost_is_aoi

    def without_costs(self) -> "Link":
        """The link with the same dynamics on which a slot costs its age."""
        return replace(self, power=1, deadline=None, send_cost=0)


LINK_SETTINGS = tuple(field.name for field in fields(Link))


def _is_set(name: str, value: object) -> bool:
    value = as_typed(value)
    if value is None:
        return False
    return isinstance(value, Mapping) or bool(np.any(value != _DEFAULTS.get(name)))


def overridden(settings: Settings, changes: Settings) -> Settings:
    """`settings` with `changes`, less those that a change rules out, as `gaps` does `p`."""
    kept = dict(settings)
    for pair in _MUTUALLY_EXCLUSIVE:
        for changed, rival in (pair, pair[::-1]):
            is_derived = changed == "p" and isinstance(changes.get("p"), _Implied)
            if _is_set(changed, changes.get(changed)) and not is_derived:
                kept.pop(rival, None)
    return kept | changes


def _without_rivals(settings: Settings) -> Settings:
    """Every setting, where an implied one has given way to its rival. Two stated ones clash."""
    implied = {name: value for name, value in settings.items() if isinstance(value, _Implied)}
    stated = {name: value for name, value in settings.items() if name not in implied}
    for pair in _MUTUALLY_EXCLUSIVE:
        if all(_is_set(name, stated.get(name)) for name in pair):
            raise ValueError(f"give either {pair[0]} or {pair[1]}, not both")
    kept = overridden(implied, stated)
    return _DEFAULTS | overridden(kept, {"gaps": kept.get("gaps")})  # gaps win among implied ones


def _warn_whoever_stated(message: str) -> None:
    """At the line that gave the settings, unless that is ours and so only copies a link."""
    frames = [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]
    for level, frame in enumerate(frames[3:], start=4):  # from the caller of `Link`
        module = f"{frame.f_globals.get('__name__')}."
        if not module.startswith(_PASS_SETTINGS_ON):
            if not module.startswith(("aoi_gym.", "aoi_agents.")):
                warnings.warn(message, stacklevel=level)
            return


def brief(link: Link) -> str:
    """Like `str`, with the probabilities of gaps or sizes rounded, and long lists summed up."""
    parts = []
    for name, value in link_settings(link).items():
        if isinstance(value, dict) and len(value) > 5:
            shares = getattr(link, name)
            mean = sum(slots * chance for slots, chance in shares.items())
            kind = "sizes" if name == "d" else name
            parts.append(
                f"{len(shares)} {kind} from {min(shares)} to {max(shares)} (mean {mean:.4g})"
            )
        elif isinstance(value, dict):
            shares_text = ",".join(f"{slots}:{chance:.4g}" for slots, chance in value.items())
            parts.append(f"{name}={shares_text}")
        else:
            parts.append(f"{name}={_short(value)}")
    return ", ".join(parts)


def _short(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}:{_short(chance)}" for key, chance in value.items())
    return repr(value).removesuffix(".0")


def _checked_sizes(d: object) -> int | _Shares:
    if not isinstance(d, Mapping):
        return whole_number("d", d, 1, MAX_SIZE)
    sizes = _checked_shares("size", "d", d, MAX_SIZE)
    return sizes if len(sizes) > 1 else next(iter(sizes))


def _checked_shares(kind: str, name: str, given: object, highest: int) -> _Shares:
    if isinstance(given, Mapping) and len(given) > MAX_SIZE_COUNT:
        raise TooLargeError(
            f"{name} lists {len(given):,} {kind}s, past the limit of {MAX_SIZE_COUNT:,}"
        )
    slots = partial(whole_number, minimum=1, maximum=highest)
    return _Shares(distribution(kind, name, given, slots))


def checked_link(link: object) -> Link:
    if not isinstance(link, Link):
        raise ValueError(
            f"link must be an aoi_gym.Link, of one source, not {type(link).__name__}; "
            "an environment's is env.unwrapped.link"
        )
    return link


def link_settings(link: Link) -> Settings:
    """The link as JSON data, which `Link(**settings)` and `gym.make` take. Defaults are omitted."""
    settings = {}
    arrivals = "p" if link.gaps is None else "gaps"
    others = (name for name in LINK_SETTINGS if name not in ("p", "gaps"))
    for name in (arrivals, *others):
        value = getattr(link, name)
        if value != _DEFAULTS.get(name):
            settings[name] = (
                {str(k): v for k, v in value.items()} if isinstance(value, dict) else value
            )
    return settings


def default_settings(link: Link) -> Settings:
    """The same, where each setting gives way to a rival that is added to a copy."""
    rivals = {name for pair in _MUTUALLY_EXCLUSIVE for name in pair}
    return {
        name: _IMPLIED_TYPES[type(value)](value) if name in rivals else value
        for name, value in link_settings(link).items()
    }


def mean_duration(link: Link) -> float:
    """The mean number of slots that an update takes if nothing preempts it."""
    return min(sum(size * chance for size, chance in link.sizes.items()) / link.success, FOR_EVER)
