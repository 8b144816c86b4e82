"""The columns that most users need, in the order of the workbook, each in plain words."""

from typing import NamedTuple


class Words(NamedTuple):
    """What a column means, and the decimals with which its numbers are shown."""

    meaning: str
    decimals: int = 0


def _estimate(name: str, meaning: str, decimals: int) -> dict[str, Words]:
    return {
        name: Words(meaning, decimals),
        f"{name}_lo": Words(f"The lower end of the 95% interval of {name}.", decimals),
        f"{name}_hi": Words(f"The upper end of the 95% interval of {name}.", decimals),
    }


_WHO = {
    "subject": Words("Who was tested."),
    "visit": Words("The visit's name."),
}
_REVIEW = {
    "review": Words("A reviewer's verdict: accept, reject or cut. If empty, the rules decided."),
    "review_note": Words("The reviewer's reason."),
}
VISIT_WORDS = {
    **_WHO,
    "test_date": Words("The day of the visit, as year-month-day."),
    **_estimate("lci_visit", "The visit's lung clearance index (LCI): the number to report.", 2),
    "reportable": Words(
        "Whether the result may be reported. consensus: yes, it has enough complete trials. "
        "rescue: yes, rescued trials make up the number with like precision. no: it may not."
    ),
    **_estimate("frc_visit_ml", "The visit's functional residual capacity (FRC), in mL.", 1),
    "lci_visit_z": Words("How many SDs the LCI lies above that of healthy subjects.", 2),
    "lci_upper_limit": Words("The LCI that one healthy subject in 40 would exceed.", 2),
    "frc_visit_z": Words("How many SDs the FRC lies above that of healthy subjects.", 2),
    "z_basis": Words(
        "Where the z-scores and the limit come from: GLI 2024, or infants who are marked as "
        "controls. If it starts with none, it says why there are no z-scores."
    ),
    "previous_visit": Words("The subject's last visit before this one that has a result."),
    **_estimate("lci_change_percent", "The change in LCI since that visit, in percent.", 1),
    "lci_change_verdict": Words(
        "rise or fall: the change is beyond the usual variation between visits. usual: it is not."
    ),
    "lci_change_limit_percent": Words("The least rise, in percent, that would be beyond it.", 1),
    "lci_change_basis": Words(
        "Where the usual variation comes from: this study, or a paper. No paper's is for infants."
    ),
    "n_tests": Words("The trials that were recorded."),
    "n_pooled": Words("The trials that count in the result."),
    "n_partial": Words("How many of those are incomplete."),
    "n_acceptable": Words("The complete trials that the consensus accepts."),
    "lci_mean": Words("The mean standard LCI of those, for a protocol that demands it.", 2),
    "frc_ml_mean": Words("Their mean standard FRC, in mL.", 1),
    "lci_visit_log_sd": Words("The standard error of log LCI, for a regression of your own.", 3),
    "frc_visit_log_sd": Words("The standard error of log FRC.", 3),
    "flags": Words("What is doubtful about the visit, such as too few trials."),
    "age_years": Words("Age at the visit, in years.", 2),
    "sex": Words("Male or female."),
    "height_cm": Words("Height or length, in cm.", 1),
    "weight_kg": Words("Weight, in kg.", 2),
}
CARRIED_WORDS = Words("A column of the manifest, as it was typed.")
TEST_WORDS = {
    "test_id": Words("The test's name, which comes from its file."),
    **_WHO,
    "status": Words(
        "ok: a complete washout. incomplete: it stops early, or is cut before an artefact. "
        "rejected: it cannot be used. error: the file cannot be read."
    ),
    **_estimate("trial_lci", "The trial's lung clearance index (LCI).", 2),
    **_estimate("trial_frc_ml", "The trial's functional residual capacity (FRC), in mL.", 1),
    "trial_use": Words(
        "complete: the whole washout was seen. rescued: it was not, but the result is sound. "
        "rough: the result is only a guess, and can read low."
    ),
    "trial_basis": Words(
        "What the result rests on. complete: the whole washout. washin: the wash-in too. "
        "calibrated: other, complete tests. uncalibrated: extrapolation alone."
    ),
    "pooled": Words("1 if the trial counts in its visit's result, and 0 if it does not."),
    "lci": Words("The standard LCI, as a device calculates it. Only a complete test has one.", 2),
    "frc_ml": Words("The standard FRC, in mL.", 1),
    "n_breaths": Words("The breaths of the washout that can be used."),
    "cause": Words("The finding that cut the test short, or had it rejected."),
    "flags": Words("All that the quality rules found."),
    **_REVIEW,
    "source": Words("The recording's file."),
    "reason": Words("The status and the flags, in sentences."),
}
DECISION_WORDS = {
    "test_id": TEST_WORDS["test_id"],
    "time": Words("When the decision was made, with the hours from UTC."),
    "reviewer": Words("Who made it."),
    **_REVIEW,
    "review_last_breath": Words("The last breath that a cut keeps."),
    "review_washout_start_s": Words("Where the reviewer put the washout's start, in seconds.", 1),
    "review_pre_ml": Words("The reviewer's dead space before the gas sensor, in mL.", 1),
    "review_post_ml": Words("The reviewer's dead space beyond the gas sensor, in mL.", 1),
    "via": Words("direct: it was made in the app or in Python. file: it came from a review file."),
    "entry": Words("The decision's own name."),
    "undoes": Words("The entry that this one takes back, if any."),
}
