"""A network for a shared link, which uses the same weights for every source.

It knows nothing of a source's settings, but learns a code for each. Its two policies put it into
Stable-Baselines3's DQN and PPO.
"""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn
from torch.nn.functional import pad

from aoi_gym.observations import COLUMNS

_ARRIVAL, _REMAINING = COLUMNS.index("arrival"), COLUMNS.index("remaining")
# A policy that preempts at random never finishes a long update, and so never learns its worth.
_PREEMPTING = -3.0  # added to the logit of each switch on a busy link; training can outweigh it
_RULED_OUT = -1e4  # the logit of a switch to a source with no arrival


class PerSource(nn.Module):
    """From scaled observations to the state's value, and the advantage of each source's arrival."""

    def __init__(self, space: Any, layers: list[int], activation: type[nn.Module]) -> None:
        super().__init__()
        assert isinstance(space, Box)
        self._sources = space.shape[0] // len(COLUMNS)
        first, width = layers
        self.activation = activation()
        self.inputs = nn.Linear(len(COLUMNS), first)
        self.code_gains = nn.Parameter(torch.ones(self._sources, first))
        self.codes = nn.Parameter(0.3 * torch.randn(self._sources, first))
        self.own = nn.Linear(first, width)
        self.pooled = nn.Linear(width, width)
        self.comparing = nn.Linear(width, width)
        self.context = nn.Linear(width, width)
        self.advantage = nn.Linear(width, 1)
        self.value = nn.Linear(2 * width, 1)
        for output in (self.advantage, self.value):
            nn.init.zeros_(output.weight)
            nn.init.zeros_(output.bias)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The (n, 1) values, the (n, sources) advantages, and where something has arrived."""
        shown = observations.reshape(len(observations), self._sources, len(COLUMNS))
        coded = self.activation(torch.addcmul(self.codes, self.inputs(shown), self.code_gains))
        own = self.activation(self.own(coded))
        total = own.sum(dim=1) / self._sources**0.5
        whole = self.activation(self.pooled(total))
        compared = self.activation(self.comparing(own) + self.context(whole)[:, None])
        values = self.value(torch.cat([total, whole], dim=1))
        return values, self.advantage(compared)[..., 0], shown[..., _ARRIVAL] > 0


class _ActionValues(PerSource):
    def forward(self, observations: Tensor) -> Tensor:  # type: ignore[override]
        """Without an arrival a switch is a skip, and so has its value."""
        values, advantages, arrived = super().forward(observations)
        return values + pad(advantages * arrived, (1, 0))


class PerSourceDQNPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        values = _ActionValues(self.observation_space, self.net_arch, self.activation_fn)
        network.q_net = nn.Sequential(values)
        return network


class _LogitsAndValues(PerSource):
    """In the place of the policy's `mlp_extractor`. The actor and the critic share its layers."""

    latent_dim_pi = latent_dim_vf = 1

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        values, advantages, arrived = super().forward(observations)
        is_busy = (observations[:, _REMAINING :: len(COLUMNS)] > -1).any(dim=1, keepdim=True)
        logits = torch.where(arrived, advantages + _PREEMPTING * is_busy, _RULED_OUT)
        return pad(logits, (1, 0)), values

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[1]


class PerSourcePPOPolicy(ActorCriticPolicy):
    def _build(self, lr_schedule: Schedule) -> None:
        parts: Any = self  # whose types name the stock layers
        parts.mlp_extractor = _LogitsAndValues(
            self.observation_space, parts.net_arch, self.activation_fn
        )
        parts.action_net = parts.value_net = nn.Identity()
        parts.optimizer = parts.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )
