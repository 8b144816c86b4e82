"""Every flag of mbw: what it does to the result, and what the user can do."""

from mbwsignal.batch import FLAG_HELP, VISIT_FLAG_HELP, FlagHelp

_MODEL_ONLY = "It concerns the chosen model's own numbers, which stand beside the result."
_NOTHING = "Nothing needs doing."
_OTHER_PRIOR = "Choose the diffuse prior, or one from other subjects like these."

_RESULT = {
    "result_fallback": FlagHelp(
        "Result by the next best way",
        "The usual fit failed its checks, so the result was got in another way, and is less sure.",
        "Look at the curves for something odd.",
    ),
    "result_not_converged": FlagHelp(
        "Result not checked",
        "The fit failed its checks, and there is no other way. The result is a rough guess.",
        "Do not report it. Look at the curves for something odd.",
    ),
}
_MODEL = {
    "not_converged": FlagHelp("Model did not settle", _MODEL_ONLY, "Do not use those numbers."),
    "not_fitted": FlagHelp("Model not fitted", _MODEL_ONLY, _NOTHING),
    "values_omitted": FlagHelp("Values left out of the model", _MODEL_ONLY, _NOTHING),
    "uncalibrated": FlagHelp("Model extrapolates", _MODEL_ONLY, "Go by the result."),
    "calibrated": FlagHelp("Model corrected by a calibration file", _MODEL_ONLY, _NOTHING),
    "curve_only": FlagHelp("Calibration file without the model", _MODEL_ONLY, _NOTHING),
    "prior_conflict": FlagHelp("Test unlike the prior", _MODEL_ONLY, _OTHER_PRIOR),
    "prior_reused": FlagHelp("Test is in its own prior", _MODEL_ONLY, _OTHER_PRIOR),
    "prior_not_converged": FlagHelp("Prior did not settle", _MODEL_ONLY, _OTHER_PRIOR),
}
FIT_FLAG_HELP = _RESULT | _MODEL

# By what they concern: a test and its result, only the chosen model's own numbers, or a visit.
# The name "uncalibrated" means one thing for a model and another for a visit.
FLAGS = {"test": FLAG_HELP | _RESULT, "model": _MODEL, "visit": VISIT_FLAG_HELP}
