"""The one list of methods, which the study, the figures and ``--method`` all read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Method:
    """A way to correct stored spectra."""

    label: str
    module: str
    """Its file in ``unround.estimators``, imported only when the method is used."""
    estimator: str
    color: str
    learns: bool = True
    """Whether it is trained, and so has to be cross-validated."""
    needs_clean: bool = False
    ours: bool = False
    """Whether it is this project's method and not the paper's."""
    shaped_by: str = "its own private recordings"
    """The data on which its settings and constants were chosen."""
    fixed: Mapping[str, Any] = field(default_factory=dict)

    def build(self, **settings: Any) -> Any:
        """Make the estimator, passing it those of the settings that it takes."""
        module = import_module(f"unround.estimators.{self.module}")
        estimator = getattr(module, self.estimator)(**self.fixed)
        taken = estimator.get_params()
        return estimator.set_params(**{key: settings[key] for key in settings if key in taken})


# Colours are from Paul Tol's colour-blind-safe schemes.
METHODS = {
    "sg": Method("SG", "savitzky_golay", "SavitzkyGolay", "#88CCEE", learns=False),
    "sg-sel": Method(
        "SG-sel",
        "savitzky_golay",
        "SavitzkyGolay",
        "#44AA99",
        learns=False,
        fixed={"plateaus_only": True},
    ),
    "svd": Method("SVD", "svd", "SVD", "#DDCC77", needs_clean=True),
    "sccd": Method("SCCD", "sccd", "SCCD", "#999933", needs_clean=True),
    "qppca": Method("Q-PPCA", "qppca", "QPPCA", "#332288"),
    "qmf": Method("QMF", "qmf", "QMF", "#117733"),
    "dae": Method("DAE", "dae", "DAE", "#AA4499", needs_clean=True),
    "posterior": Method(
        "Posterior",
        "posterior",
        "Posterior",
        "#CC3311",
        ours=True,
        shaped_by="the simulator and the three public recordings",
    ),
}
