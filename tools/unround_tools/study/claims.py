"""The paper's claims, each with the rule by which we judge it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from unround_tools.study.scores import REGIMES_HZ

OTHER_METHODS = ("sg", "sg_sel", "svd", "sccd", "qmf", "dae")
DETECTION_KEPT = 0.01
"""A method keeps detection if it loses less than this."""


@dataclass(frozen=True)
class Claim:
    """A claim. ``figures`` and ``holds`` read named facts: the paper's, or a study's."""

    statement: str
    figures: str
    rule: str
    holds: Callable[[Any, Any], bool]
    """Takes the facts to judge, and the paper's."""
    calibrated: bool = False
    """Whether the simulator was tuned with these figures in view."""


def _helps(f: Any, method: str) -> bool:
    return (
        f[f"{method}_spurious"] < f["raw_spurious"]
        and f[f"{method}_detection"] > f["raw_detection"] - DETECTION_KEPT
        and f[f"{method}_nf"] < f["rounding_rmse"]
    )


UNCORRECTED = (
    Claim(
        "A fifth of the peaks are spurious",
        "{spurious:.1%}",
        "within 3 points of the paper",
        lambda f, paper: abs(f["spurious"] - paper["spurious"]) <= 0.03,
        calibrated=True,
    ),
    Claim(
        "Four fifths of the clean peaks are found",
        "{detection:.1%}",
        "within 3 points of the paper",
        lambda f, paper: abs(f["detection"] - paper["detection"]) <= 0.03,
        calibrated=True,
    ),
    Claim(
        "Every patient has spurious peaks",
        "{patients_affected:.0%} of patients",
        "as stated",
        lambda f, _: f["patients_affected"] == 1,
        calibrated=True,
    ),
    Claim(
        "The exponent is robust",
        "RMSE {exponent_rmse:.3f}, SD {exponent_sd:.2f}",
        "RMSE under a quarter of the cohort's SD",
        lambda f, _: f["exponent_rmse"] < f["exponent_sd"] / 4,
        calibrated=True,
    ),
    Claim(
        "Band power is preserved, least so in low gamma",
        "{theta_rmse_db:.3f}, {alpha_rmse_db:.3f}, {beta_rmse_db:.3f}, {low_gamma_rmse_db:.3f} dB",
        "theta to beta under 0.1 dB, and under low gamma",
        lambda f, _: (
            max(f[f"{band}_rmse_db"] for band in ("theta", "alpha", "beta"))
            < min(0.1, f["low_gamma_rmse_db"])
        ),
        calibrated=True,
    ),
    Claim(
        "R² gives no warning",
        "{clean_r_squared:.3f} → {stored_r_squared:.3f}",
        "falls by under 0.01",
        lambda f, _: f["clean_r_squared"] - f["stored_r_squared"] < 0.01,
        calibrated=True,
    ),
    Claim(
        "Spurious peaks are low",
        "median {spurious_power_median:.2f}, 90th centile {spurious_power_p90:.2f}",
        "neither above 1.25 times the paper's",
        lambda f, paper: all(
            f[name] <= 1.25 * paper[name]
            for name in ("spurious_power_median", "spurious_power_p90")
        ),
    ),
    Claim(
        "Spurious peaks gather above 30 Hz",
        "{spurious_high_widest:.0%} in fits to {widest_hz:g} Hz",
        "more than half",
        lambda f, _: f["spurious_high_widest"] > 0.5,
    ),
    Claim(
        "The spurious rate climbs with the fit range (30, 45, 80 Hz)",
        "{spurious_to_30:.1%}, {spurious_to_45:.1%}, {spurious_to_80:.1%}",
        "rises each time, and at least doubles",
        lambda f, _: (
            f["spurious_to_30"] < f["spurious_to_45"] < f["spurious_to_80"]
            and f["spurious_to_80"] >= 2 * f["spurious_to_30"]
        ),
        calibrated=True,
    ),
    Claim(
        "Exponent RMSE is under 0.06 up to 60 Hz, and over 0.10 at 80 Hz",
        "{exponent_rmse_to_60:.3f}, {exponent_rmse_to_80:.3f}",
        "as stated",
        lambda f, _: f["exponent_rmse_to_60"] < 0.06 and f["exponent_rmse_to_80"] > 0.1,
    ),
    Claim(
        "The leading components hold over 99% of each hemisphere's variance",
        "{least_variance_explained:.1%} at least",
        "as stated",
        lambda f, _: f["least_variance_explained"] > 0.99,
    ),
    Claim(
        "Raw error is that of uniform rounding (WR, CR, NF)",
        "{raw_wr:.4f}, {raw_cr:.4f}, {raw_nf:.4f}",
        "each within 10% of step/√12",
        lambda f, _: all(abs(f[f"raw_{r}"] / f["rounding_rmse"] - 1) < 0.1 for r in REGIMES_HZ),
    ),
)

CORRECTED = (
    Claim(
        "Q-PPCA lowers the spurious rate",
        "{raw_spurious:.1%} → {qppca_spurious:.1%}; "
        "fall {bootstrap_low:.1%} to {bootstrap_high:.1%}",
        "the bootstrap interval is above zero",
        lambda f, _: f["bootstrap_low"] > 0,
    ),
    Claim(
        "It does so in every hemisphere",
        "{hemispheres_improved:.0f} of {hemispheres_compared:.0f}, p = {wilcoxon_p:.2g}",
        "as stated, with p < 0.05",
        lambda f, _: (
            f["hemispheres_improved"] == f["hemispheres_compared"] and f["wilcoxon_p"] < 0.05
        ),
    ),
    Claim(
        "Q-PPCA keeps detection",
        "{raw_detection:.1%} → {qppca_detection:.1%}",
        "loses under 1 point",
        lambda f, _: f["qppca_detection"] > f["raw_detection"] - DETECTION_KEPT,
    ),
    Claim(
        "Q-PPCA improves the exponent",
        "RMSE {raw_exponent_rmse:.3f} → {qppca_exponent_rmse:.3f}; "
        "bias {raw_exponent_bias:+.3f} → {qppca_exponent_bias:+.3f}",
        "both shrink",
        lambda f, _: (
            f["qppca_exponent_rmse"] < f["raw_exponent_rmse"]
            and abs(f["qppca_exponent_bias"]) < abs(f["raw_exponent_bias"])
        ),
    ),
    Claim(
        "Q-PPCA improves the noise floor and spares the well-resolved bins",
        "NF {qppca_nf:.4f}; WR {raw_wr:.5f} → {qppca_wr:.5f}",
        "NF under step/√12, WR at most 0.003 above raw",
        lambda f, _: f["qppca_nf"] < f["rounding_rmse"] and f["qppca_wr"] <= f["raw_wr"] + 0.003,
    ),
    Claim(
        "No other method of the paper's does all that",
        "spurious / detection: Q-PPCA {qppca_spurious:.1%} / {qppca_detection:.1%}, "
        "SG {sg_spurious:.1%} / {sg_detection:.1%}, "
        "SG-sel {sg_sel_spurious:.1%} / {sg_sel_detection:.1%}",
        "only Q-PPCA lowers the spurious rate, keeps detection and has NF under step/√12",
        lambda f, _: not any(_helps(f, name) for name in OTHER_METHODS) and _helps(f, "qppca"),
    ),
    Claim(
        "The spurious peaks that remain lie above 30 Hz",
        "{remaining_high:.0%}",
        "more than half",
        lambda f, _: f["remaining_high"] > 0.5,
    ),
    Claim(
        "Smoothing leaves the spurious rate as it was (SG, SG-sel)",
        "{raw_spurious:.1%} → {sg_spurious:.1%}, {sg_sel_spurious:.1%}",
        "both within 2 points of raw",
        lambda f, _: all(
            abs(f[f"{m}_spurious"] - f["raw_spurious"]) < 0.02 for m in ("sg", "sg_sel")
        ),
    ),
    Claim(
        "SG helps the noise floor and ruins the well-resolved bins",
        "NF {sg_nf:.4f}, WR {sg_wr:.4f}",
        "NF under raw's, WR over twice raw's",
        lambda f, _: f["sg_nf"] < f["raw_nf"] and f["sg_wr"] > 2 * f["raw_wr"],
    ),
    Claim(
        "QMF gives up detection for little gain",
        "detection {qmf_detection:.1%}, spurious {qmf_spurious:.1%}",
        "detection falls by over 4 points, spurious by under 2",
        lambda f, _: (
            f["raw_detection"] - f["qmf_detection"] > 0.04
            and f["raw_spurious"] - f["qmf_spurious"] < 0.02
        ),
    ),
    Claim(
        "SCCD and DAE make peaks worse",
        "spurious {sccd_spurious:.1%}, {dae_spurious:.1%}; "
        "detection {sccd_detection:.1%}, {dae_detection:.1%}",
        "both rates worse than raw's, for both",
        lambda f, _: all(
            f[f"{m}_spurious"] > f["raw_spurious"] and f[f"{m}_detection"] < f["raw_detection"]
            for m in ("sccd", "dae")
        ),
    ),
    Claim(
        "SVD destroys the aperiodic fit",
        "exponent RMSE {svd_exponent_rmse:.2f}",
        "over 1",
        lambda f, _: f["svd_exponent_rmse"] > 1,
    ),
    Claim(
        "Q-PPCA transfers to new patients (WR, CR, NF)",
        "{qppca_wr:.4f} → {qppca_wr_lopo:.4f}, {qppca_cr:.4f} → {qppca_cr_lopo:.4f}, "
        "{qppca_nf:.4f} → {qppca_nf_lopo:.4f}",
        "each within 0.0015 of leave-one-recording-out",
        lambda f, _: all(abs(f[f"qppca_{r}_lopo"] - f[f"qppca_{r}"]) <= 0.0015 for r in REGIMES_HZ),
    ),
    Claim(
        "Training on other patients helps SVD and harms SCCD",
        "WR {svd_wr:.3f} → {svd_wr_lopo:.3f}, {sccd_wr:.3f} → {sccd_wr_lopo:.3f}; "
        "NF {svd_nf:.3f} → {svd_nf_lopo:.3f}, {sccd_nf:.3f} → {sccd_nf_lopo:.3f}",
        "in all three regimes",
        lambda f, _: all(
            f[f"svd_{r}_lopo"] < f[f"svd_{r}"] and f[f"sccd_{r}_lopo"] > f[f"sccd_{r}"]
            for r in REGIMES_HZ
        ),
    ),
    Claim(
        "Of the subspace methods, only Q-PPCA is consistent and improves SSIM",
        "consistency: Q-PPCA {qppca_consistency:.1%}, QMF {qmf_consistency:.1%}",
        "only it has consistency over 99% and SSIM over raw's",
        lambda f, _: (
            [
                m
                for m in ("svd", "sccd", "qppca", "qmf")
                if f[f"{m}_consistency"] > 0.99 and f[f"{m}_ssim"] > f["raw_ssim"]
            ]
            == ["qppca"]
        ),
    ),
    Claim(
        "SSIM misleads: DAE has the best",
        "DAE {dae_ssim:.3f}, Q-PPCA {qppca_ssim:.3f}",
        "highest of the paper's methods",
        lambda f, _: all(f["dae_ssim"] >= f[f"{m}_ssim"] for m in (*OTHER_METHODS, "qppca")),
    ),
    Claim(
        "Q-PPCA removes the staircase",
        "{raw_plateaus:.0f} → {qppca_plateaus:.0f} plateaus",
        "falls by at least two thirds",
        lambda f, _: f["qppca_plateaus"] <= f["raw_plateaus"] / 3,
    ),
    Claim(
        "Q-PPCA is stable across ranks 3, 5 and 7, and SVD is not",
        "RMSE moves {qppca_rank_spread:.4f}, {svd_rank_spread:.3f}",
        "at most 0.003, and over ten times that",
        lambda f, _: f["qppca_rank_spread"] <= 0.003 and f["svd_rank_spread"] > 0.03,
    ),
)
