"""Adam's steps, for QMF and DAE."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from unround.errors import import_extra

if TYPE_CHECKING:
    from torch import Tensor


def adam(
    parameters: Sequence["Tensor"], learning_rate: float, weight_decay: float = 0.0
) -> Callable[[list["Tensor"]], None]:
    """Return a function that takes the gradients, and moves the parameters down them in place.

    This is ``torch.optim.Adam`` without its class, which takes longer to load than a fit takes.
    """
    torch, update = import_extra("torch", "book"), import_extra("torch.optim.adam", "book").adam
    means, squares = ([torch.zeros_like(part) for part in parameters] for _ in range(2))
    n_steps = [torch.zeros(()) for _ in parameters]
    settings = {"lr": learning_rate, "weight_decay": weight_decay, "beta1": 0.9, "beta2": 0.999}
    settings |= {"eps": 1e-8, "amsgrad": False, "maximize": False, "fused": True}
    return lambda slopes: update(list(parameters), slopes, means, squares, [], n_steps, **settings)
