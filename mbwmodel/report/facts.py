"""The figures behind a test's result, under names that a reader knows."""

from collections.abc import Mapping
from typing import Any

from mbwmodel.report.encoding import known
from mbwsignal import Derivation
from mbwsignal.study import Row, StoredFit

_OUTCOMES = {
    "lci": "LCI",
    "lci_lo": "Lowest LCI, had the test ended at a nearby breath",
    "lci_hi": "Highest LCI, had the test ended at a nearby breath",
    "frc_ml": "FRC (mL)",
    "cev_ml": "Cumulative expired volume (mL)",
    "end_breath": "Breath that ends the test",
    "n_breaths": "Washout breaths kept",
    "lci_5": "LCI at 1/20",
    "m1_m0": "Moment ratio M1/M0",
    "m2_m0": "Moment ratio M2/M0",
    "scond": "Scond (per L)",
    "sacin": "Sacin (per L)",
    "scond_vt": "Scond times tidal volume",
    "sacin_vt": "Sacin times tidal volume",
    "tidal_volume_ml": "Tidal volume (mL)",
    "rate_per_min": "Breaths a minute",
    "frc_washin_ml": "FRC from the wash-in (mL)",
    "lci_z": "z-score of LCI",
    "frc_z": "z-score of FRC",
}
_PROCESSING = {
    "tracer": "Tracer gas",
    "pre_ml": "Dead space before the gas sensor (mL)",
    "post_ml": "Dead space beyond the gas sensor (mL)",
    "washout_start_s": "Start of the washout (s)",
    "start_level": "Starting level of tracer (fraction)",
    "btps_inspired": "Factor to body conditions, breathing in",
    "btps_expired": "Factor to body conditions, breathing out",
    "flow_offset_ml_s": "Offset taken from flow (mL/s)",
    "gas_shift_s": "Shift of the gas signal (s)",
    "step_share": "Slow share of the sensor's response",
    "step_tau_s": "Time constant of that share (s)",
    "expired_gain": "Sensor's gain, breathing out",
}
_SOURCE = {
    "source": "File",
    "test_date": "Date",
    "age_years": "Age (years)",
    "sex": "Sex",
    "height_cm": "Height (cm)",
    "weight_kg": "Weight (kg)",
    "sha256": "The file's SHA-256",
}
_SAMPLING = {
    "prior": "Prior",
    "engine": "Engine",
    "engine_version": "Engine's version",
    "seed": "Seed",
    "attempts": "Attempts",
    "rhat": "Largest R-hat",
    "ess": "Smallest effective sample size",
    "divergences": "Divergences",
}
_QUANTITIES = {
    **dict.fromkeys(("trial_lci", "lci_model"), "LCI"),
    **dict.fromkeys(("trial_frc_ml", "frc_model_ml"), "FRC (mL)"),
    **dict.fromkeys(("cev_ml", "cev_model_ml"), "CEV (mL)"),
    "theta": "θ, the breath at 1/40",
    "lci_theta": "LCI, with FRC read at θ",
    "frc_theta_ml": "FRC read at θ (mL)",
    "theta_whole": "θ in whole breaths",
    "cev_whole_ml": "CEV in whole breaths (mL)",
    "lci_whole": "LCI in whole breaths",
    **{f"beta{n}": f"β{n}" for n in range(6)},
    **{f"sigma_{name}": f"Scatter of {name.upper()}" for name in ("gas", "cevgm", "cevtg")},
    "tenth_ml": "Volume to reach 1/10 (mL)",
    "washin_scale": "Wash-in's scale",
    "washin_gain": "Wash-in's gain",
}


def fact_sheets(derivation: Derivation, row: Row) -> dict[str, dict[str, Any]]:
    """The test's own figures, by the title of each sheet."""
    sheets = {
        "Standard outcomes, from the breaths alone": _named(row, _OUTCOMES),
        "How the signals were read": _named(derivation.processing, _PROCESSING),
        "Recording and subject": _named(row, _SOURCE),
    }
    return {title: facts for title, facts in sheets.items() if facts}


def posterior_facts(fit: StoredFit, fit_row: Row, prefix: str) -> dict[str, Any]:
    """A fit's quantities and diagnostics. Its columns in ``fit_row`` begin with ``prefix``."""
    columns = {name: values.tolist() for name, values in fit.summary.items()}
    columns["name"] = [
        _QUANTITIES.get(name) or name.replace("_", " ").capitalize() for name in columns["name"]
    ]
    rows = zip(*columns.values(), strict=True)
    checks = {name: fit_row.get(prefix + name) for name in ("rhat", "ess", "divergences")}
    return {
        "summary": [known(dict(zip(columns, values, strict=True))) for values in rows],
        "sampling": _named({**fit.attributes, **checks}, _SAMPLING),
        "converged": fit_row.get(f"{prefix}converged") != 0,
    }


def _named(values: Mapping[str, Any], labels: Mapping[str, str]) -> dict[str, Any]:
    return known({label: values.get(name) for name, label in labels.items()})
