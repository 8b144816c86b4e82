"""Columns' code names, in words."""

_WHOLE = {
    "test_id": "Test",
    "age_years": "Age (years)",
    "height_cm": "Height (cm)",
    "weight_kg": "Weight (kg)",
    "lci_model": "LCI by the model",
    "frc_model_ml": "FRC by the model (mL)",
    "cev_model_ml": "CEV by the model (mL)",
    "n": "Number",
}
_PARTS = {
    **{name: name.upper() for name in ("lci", "frc", "cev", "sd", "cv", "icc", "cevgm", "cevtg")},
    **{"ml": "(mL)", "percent": "(%)", "lo": "lower", "hi": "upper", "n": "number of"},
    **{"rhat": "R-hat", "ess": "effective draws", "theta": "θ", "sigma": "σ", "tau": "τ"},
    **{"loa": "limit of agreement", "meth": "method", "repl": "replicate"},
}


def in_words(name: str) -> str:
    """As in "Error lower" for ``error_lo``, and "FRC (mL)" for ``frc_ml``."""
    words = _WHOLE.get(name) or " ".join(_PARTS.get(part, part) for part in name.split("_"))
    return words[:1].upper() + words[1:] if words[:1].isascii() else words
