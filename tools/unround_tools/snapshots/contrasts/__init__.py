"""Does the spectrum differ between events? docs/contrasts.md describes the model."""

from unround_tools.snapshots.contrasts.table import COLUMNS, POOLED, contrast_events

__all__ = ["COLUMNS", "POOLED", "contrast_events"]
