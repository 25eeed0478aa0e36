"""``unround correct``."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import unround
from unround.errors import InputError
from unround_tools.methods import METHODS

if TYPE_CHECKING:
    from unround_tools.snapshots.correction import Correction

_MAX_NOTES = 6
_METHODS = ", ".join(name for name, method in METHODS.items() if not method.needs_clean)


def correct(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="A new folder, or an earlier run's."),
    ],
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT",
            help="Percept JSON reports, tables of spectra, or folders or archives of them. "
            "Give each patient's reports a folder.",
            readable=False,
            show_default=False,
        ),
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Run on a simulated report, in place of inputs.")
    ] = False,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help=f"{_METHODS}. Only posterior gives intervals and probabilities."
        ),
    ] = "posterior",
    step: Annotated[
        float | None,
        typer.Option(metavar="UVP", help="The step in µVp. By default, found for each spectrum."),
    ] = None,
    fit_range: Annotated[
        tuple[float, float], typer.Option(metavar="LOW HIGH", help="Where FOOOF fits, in Hz.")
    ] = (2, 45),
    min_probability: Annotated[
        float, typer.Option(metavar="P", help="Leave out less probable rhythms and peaks.")
    ] = 0.5,
    draws: Annotated[int, typer.Option(metavar="N", help="Posterior draws per spectrum.")] = 64,
    rounding: Annotated[
        str, typer.Option(metavar="nearest|down", help="What the device is assumed to do.")
    ] = "nearest",
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the draws.")] = 0,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Workers. By default, one per core.")
    ] = None,
    no_rhythms: Annotated[
        bool, typer.Option("--no-rhythms", help="Leave out the rhythms and their background.")
    ] = False,
    anonymous: Annotated[
        bool,
        typer.Option("--anonymous", help="Write only known labels, coded and without dates."),
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")] = False,
    skip_bad_files: Annotated[
        bool, typer.Option("--skip-bad-files", help="Go on without files that cannot be used.")
    ] = False,
    file_names: Annotated[
        bool,
        typer.Option("--file-names", help="Name the inputs in the results. Names can identify."),
    ] = False,
) -> None:
    """Correct your own snapshots, find their rhythms, and compare events."""
    if example == bool(inputs):
        raise InputError("Give reports, tables or folders to correct, or else --example; not both.")
    with tempfile.TemporaryDirectory() as folder:
        correction = unround.correct(
            inputs or unround.write_example(Path(folder, "example.json")),
            output=output,
            method=method,
            step=step,
            fit_range=fit_range,
            min_probability=min_probability,
            n_draws=draws,
            rounding=rounding,
            random_state=seed,
            rhythms=not no_rhythms,
            anonymous=anonymous,
            report=not no_report,
            skip_bad_files=skip_bad_files,
            file_names=file_names,
            n_jobs=jobs,
            progress=True,
        )
    typer.echo("\n".join(_closing_lines(correction, output, with_report=not no_report)))


def _closing_lines(correction: "Correction", output: Path, *, with_report: bool) -> Iterator[str]:
    """Say what was read, skipped and merged, and where the results are."""
    features, files = correction.features, correction.inputs["status"].value_counts()
    shown = correction.notes if correction.settings.anonymous else correction.notes[:_MAX_NOTES]
    yield from (f"Note: {note}" for note in shown)
    if n_further := len(correction.notes) - len(shown):
        yield f"Further notes in run.json: {n_further}."
    patients = features.loc[features["patient"] != "", "patient"].nunique()
    yield (
        f"Read {len(features):,} {'simulated ' * correction.simulated}"
        f"{'spectrum' if len(features) == 1 else 'spectra'} of {_count(patients, 'patient')} "
        f"from {_count(files.get('read', 0), 'file')}."
    )
    yield (
        f"Skipped {_count(files.get('skipped', 0), 'file')}. "
        f"Merged {_count(files.get('repeated', 0), 'repeated file')} "
        f"and {_count(correction.n_merged, 'repeated snapshot')}."
    )
    if correction.rhythms is not None:
        yield f"Found {_count(len(correction.rhythms), 'rhythm')}: see rhythms.csv."
    if n_flagged := (features["flags"] != "").sum():
        yield f"Flagged {n_flagged:,}: see the flags column of features.csv."
    yield f"Results are in {output}" + f"; open {output / 'report.html'}" * with_report


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
