"""The real Percept session: the study on it, and the spectra that the device computed itself."""

import numpy as np
import pandas as pd
from msgspec import structs

from unround.spectra import bin_frequencies, in_band, welch_amplitudes
from unround_tools.readers.surveys import read_surveys
from unround_tools.study.cohorts.datasets import find_dataset
from unround_tools.study.comparison import Facts
from unround_tools.study.settings import UnavailableError
from unround_tools.study.study import Study, result

REAL_COHORT = "leadsense"


def real_study(study: Study) -> Study:
    """Return the same study on the LeadSense session, at its own segment length."""
    if study.settings.cohort == REAL_COHORT:
        return study
    if find_dataset(REAL_COHORT) is None:
        raise UnavailableError(
            "The LeadSense recording is not on this machine. Run `unround fetch` to download it, "
            "or set `UNROUND_DATA` to a folder that holds it, and build again."
        )
    settings = structs.replace(study.settings, cohort=REAL_COHORT, segment_seconds=None)
    return Study(settings, study.runner)


@result
def surveys(real: Study) -> pd.DataFrame:
    """Return the device's amplitude and the paper's formula, for each survey spectrum and bin."""
    path = find_dataset(REAL_COHORT)
    assert path is not None  # a study of it exists
    tables = []
    for number, survey in enumerate(read_surveys(path)):
        device = survey.magnitudes_uvp
        formula = welch_amplitudes(survey.samples_uv)[: len(device)]
        columns = {"freq_hz": bin_frequencies(len(device)), "device": device, "formula": formula}
        tables.append(pd.DataFrame({"survey": number, **columns}))
    return pd.concat(tables, ignore_index=True)


def survey_facts(real: Study) -> Facts:
    """Return the range of the surveys' median ratios of device to formula, in the fit range."""
    table = surveys(real)
    table = table[in_band(table["freq_hz"].to_numpy(), real.settings.fit_range)]
    ratios = (table["device"] / table["formula"]).groupby(table["survey"]).median()
    return {
        "n_surveys": len(ratios),
        "ratio_low": ratios.min(),
        "ratio_high": ratios.max(),
        "hann_ratio": np.sqrt(1.5),  # a Hann window's noise bandwidth is 1.5 bins
    }
