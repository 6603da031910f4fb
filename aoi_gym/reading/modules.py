"""A torch module as a policy. torch is not imported here: whoever has a module has done that."""

import inspect
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from aoi_gym.reading.agent import Model
from aoi_gym.reading.batches import Batch, combined
from aoi_gym.support.arrays import Array


class Module(Model):
    """It is run without dropout and gradients, and left as it was."""

    call = "module(torch.as_tensor(x))"
    takes_tensors = True

    def __init__(self, module: Any, function: Callable[..., Any], deterministic: bool) -> None:
        super().__init__(module, function, deterministic)
        torch = sys.modules["torch"]
        if inspect.getattr_static(module, "forward") is torch.nn.Module.forward:
            raise ValueError(
                f"{type(module).__name__} has no forward(); pass the part that goes from "
                "observations to logits, such as agent.actor, or put any shared layers into "
                "lambda x: agent.actor(torch.as_tensor(x)).argmax(-1)"
            )
        weights = list(module.parameters())
        if not weights and hasattr(module, "code_with_constants"):  # frozen into its code
            weights = list(
                filter(torch.is_tensor, module.code_with_constants[1].const_mapping.values())
            )
        self._like = next((one for one in weights if one.is_floating_point()), torch.zeros(0))
        if self._like.element_size() == 2:  # such as bfloat16, which keeps under three digits
            self.rounding = 0.02

    def _answer(self, shown: Batch) -> Any:
        torch, module = sys.modules["torch"], self.source
        # A frozen module has no mode, and an exported one refuses to change its own.
        training = [part for part in module.modules() if getattr(part, "training", False)]
        try:
            with suppress(NotImplementedError):
                module.eval()
            with torch.no_grad():
                try:
                    answer = self._function(combined([shown], self._tensor))
                except (TypeError, AttributeError):  # its forward converts arrays itself
                    answer = self._function(shown)
        finally:
            for part in training:
                part.training = True
        is_parts = isinstance(answer, list) and any(map(torch.is_tensor, answer))
        return tuple(answer) if is_parts else answer

    def _tensor(self, arrays: Sequence[Array]) -> Any:
        torch, like = sys.modules["torch"], self._like
        values = torch.as_tensor(np.array(arrays[0], order="C"), device=like.device)
        return values.to(like.dtype) if values.is_floating_point() else values
