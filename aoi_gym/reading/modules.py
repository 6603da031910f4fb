"""A torch module as a policy. torch is not imported here: whoever has a module has done that."""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from aoi_gym.reading.agent import Model
from aoi_gym.reading.batches import Batch, combined
from aoi_gym.support.arrays import Array


@contextmanager
def in_eval_mode(model: Any) -> Iterator[None]:
    """If it is a torch module: without dropout, and with its running statistics left alone."""
    torch = sys.modules.get("torch")
    parts = model.modules() if torch and isinstance(model, torch.nn.Module) else ()
    # A frozen module has no mode, and an exported one refuses to change its own.
    training = [part for part in parts if getattr(part, "training", False)]
    try:
        if training:
            with suppress(NotImplementedError):
                model.eval()
        yield
    finally:
        for part in training:
            part.training = True


class Module(Model):
    """It is run without dropout and gradients, and left as it was."""

    takes_tensors = True

    def __init__(
        self, module: Any, function: Callable[..., Any], deterministic: bool, choices: int
    ) -> None:
        super().__init__(module, function, deterministic, choices)
        torch = sys.modules["torch"]
        if inspect.getattr_static(module, "forward") is torch.nn.Module.forward:
            raise ValueError(
                f"{type(module).__name__} has no forward(); pass the part that goes from "
                "observations to logits, such as agent.actor, or with shared layers "
                "torch.nn.Sequential(agent.shared, agent.actor)"
            )
        name = "module.eval()" if getattr(module, "training", False) else "module"
        self.call = f"{name if function is module else 'policy'}(torch.as_tensor(x))"
        weights = list(module.parameters())
        if not weights and hasattr(module, "code_with_constants"):  # frozen into its code
            weights = list(
                filter(torch.is_tensor, module.code_with_constants[1].const_mapping.values())
            )
        self._like = next((one for one in weights if one.is_floating_point()), torch.zeros(0))
        if self._like.element_size() == 2:  # such as bfloat16, which keeps under three digits
            self.rounding = 0.02

    def _answer(self, shown: Batch) -> Any:
        torch = sys.modules["torch"]
        with in_eval_mode(self.source), torch.no_grad():
            try:
                answer = self._function(combined([shown], self._tensor))
            except (TypeError, AttributeError):  # its forward converts arrays itself
                answer = self._function(shown)
        is_parts = isinstance(answer, list) and any(map(torch.is_tensor, answer))
        return tuple(answer) if is_parts else answer

    def _tensor(self, arrays: Sequence[Array]) -> Any:
        torch, like = sys.modules["torch"], self._like
        values = torch.as_tensor(np.array(arrays[0], order="C"), device=like.device)
        return values.to(like.dtype) if values.is_floating_point() else values
