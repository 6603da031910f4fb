"""A hand-written PPO in the style of CleanRL, scored exactly: hand `score` the actor's network."""

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import aoi_gym
from aoi_gym.wrappers import for_learning

LINKS, ROLLOUT_STEPS, UPDATES, EPOCHS, MINIBATCHES = 256, 8, 24, 4, 4
GAMMA, GAE_LAMBDA, CLIP, LEARNING_RATE = 0.9, 0.9, 0.2, 0.005


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


class Agent(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.actor, self.critic = network(inputs, 2), network(inputs, 1)

    def get_action_and_value(
        self, shown: torch.Tensor, action: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        choice = Categorical(logits=self.actor(shown))
        action = choice.sample() if action is None else action
        return action, choice.log_prob(action), self.critic(shown).squeeze(-1)


torch.manual_seed(0)
# This link has no episodes, so without a time limit nothing ever ends.
envs = for_learning(gym.make_vec("AoISkipSwitchSized-v0", LINKS, max_episode_steps=None))
shown = torch.as_tensor(envs.reset(seed=0)[0])
agent = Agent(shown.shape[1])
optimizer = torch.optim.Adam(agent.parameters())

for update in range(UPDATES):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
    rollout = []
    with torch.no_grad():
        for _ in range(ROLLOUT_STEPS):
            action, log_prob, value = agent.get_action_and_value(shown)
            following, reward = envs.step(action.numpy())[:2]
            rollout.append((shown, action, log_prob, value, torch.as_tensor(reward).float()))
            shown = torch.as_tensor(following)
        observations, actions, log_probs, values, rewards = map(
            torch.stack, zip(*rollout, strict=True)
        )
        next_values = torch.cat([values[1:], agent.critic(shown).T])
        advantages = rewards + GAMMA * next_values - values
        for step in reversed(range(ROLLOUT_STEPS - 1)):
            advantages[step] += GAMMA * GAE_LAMBDA * advantages[step + 1]
        returns = advantages + values

    for _ in range(EPOCHS):
        for links in torch.randperm(LINKS).chunk(MINIBATCHES):
            batch = observations[:, links], actions[:, links]
            log_prob, value = agent.get_action_and_value(*batch)[1:]
            ratio = (log_prob - log_probs[:, links]).exp()
            advantage = advantages[:, links] / advantages.std()
            clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
            policy_loss = -torch.min(ratio * advantage, clipped * advantage).mean()
            optimizer.zero_grad()
            (policy_loss + (value - returns[:, links]).square().mean()).backward()
            optimizer.step()

# The actor gives one logit for each action, and `env=` gives it the inputs of its training.
link = aoi_gym.Link(p=0.2, d={2: 0.5, 12: 0.5})
print(f"gap closed: {aoi_gym.score(link, agent.actor, env=envs).gap_closed:.3f}")
drawing = nn.Sequential(agent.actor, nn.Softmax(dim=-1))
result = aoi_gym.score(link, drawing, env=envs, deterministic=False)
print(f"AoI when it draws its actions: {result.aoi:.3f}")
