"""All the analyses that the book draws on, so that a build can run them first and in view."""

from contextlib import suppress

from unround_tools.study import beyond, device, examples, limits, oracle, replication
from unround_tools.study.settings import UnavailableError
from unround_tools.study.study import Study


def compute_everything(study: Study) -> None:
    """Fill the cache for the cohort itself."""
    for analysis in (
        *(replication.measured, examples.example, beyond.facts),
        *(limits.snapshot_counts, oracle.facts, limits.rounding_rules),
    ):
        with suppress(UnavailableError):
            analysis(study)


def compute_real(study: Study) -> None:
    """Fill the cache for the real session, if it is here."""
    with suppress(UnavailableError):
        real = device.real_study(study)
        for analysis in (replication.measured, device.surveys, beyond.facts):
            analysis(real)
