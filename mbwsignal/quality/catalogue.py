"""Every flag of a test or a visit: what it does to the result, and what the user can do.

A flag's own reason says what happened in that test. Only `scripting` may name a setting or an
option, since people who have never seen one read the rest.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class FlagHelp:
    """What is true of a flag wherever it is raised."""

    title: str
    consequence: str  # What it does to the result.
    action: str  # What the user can do.
    scripting: str = ""  # The same, for those who use settings files and commands.


_CUT = "The breaths from there on are left out. If too few remain, the test has no result."
_NO_RESULT = "The test has no result."
_NOTHING = "Nothing needs doing."
_SET_DEAD_SPACE = "Set pre_ml and post_ml under [signal], or in the manifest."
_SYNCHRONISE = "Run the device's signal synchronisation, and export the test again."
_AS_DEVICE = "It is left in, so that the result matches the device's own. FRC and LCI may be off."

_BREATHING = {
    "sigh": FlagHelp(
        "Sigh",
        f"A deep breath opens more of the lung, and changes LCI. {_CUT}",
        "Look at the breath. Overrule this only if it is an ordinary one.",
    ),
    "leak": FlagHelp(
        "Leak",
        f"Gas that misses the sensor makes FRC and LCI wrong. {_CUT} A very small leak is only "
        "noted.",
        "Check the seal of the mask or mouthpiece, and repeat the test.",
    ),
    "apnoea": FlagHelp(
        "Pause in breathing",
        f"Gas goes on mixing in a pause. {_CUT} A pause before the washout is only noted.",
        "Look at the pause. Repeat the test once breathing is regular.",
    ),
    "unstable_breathing": FlagHelp(
        "Unsteady breathing at the start",
        "The result is kept, but misses the consensus limits. FRC may not be the resting volume.",
        "Wait for half a minute of quiet breathing before the washout.",
    ),
    "too_soon": FlagHelp(
        "Begun too soon after the last trial",
        "Gas from the last trial was still in the lung, which can lower LCI. The result is kept, "
        "but misses the consensus limits.",
        "Between trials, wait twice as long as the washout took.",
    ),
    "incomplete_washin": FlagHelp(
        "Lung not full of tracer at the start",
        "The washout would read too low, so it gives no result.",
        "Let the wash-in run for longer. In a nitrogen test, wait longer between trials.",
    ),
}

_WASHOUT = {
    "no_washout": FlagHelp(
        "No washout",
        "The test has no result, unless its wash-in can give one.",
        "Check that the whole test was exported.",
    ),
    "several_washouts": FlagHelp(
        "More than one washout",
        "The result is that of the longest washout in the recording.",
        "Export each trial as a file of its own.",
        "In a study, each washout becomes a test. derive_file takes only the longest.",
    ),
    "from_washin": FlagHelp(
        "Result from the wash-in",
        "The washout is missing or spoilt, so LCI and FRC are estimates from the wash-in.",
        "Repeat the test if a standard result is needed.",
    ),
    "end_unconfirmed": FlagHelp(
        "Stopped just too early",
        "The end of the test is not confirmed, so LCI is an estimate.",
        "Record at least three breaths under 1/40 of the starting level.",
    ),
    "plateau": FlagHelp(
        "Washout levels off",
        "Tracer stops falling before the end of the test, so there is no result.",
        "Look for a leak, or for tracer in the washout gas.",
    ),
    "near_threshold": FlagHelp(
        "End close to the threshold",
        "The result is kept. Other software may end the test at another breath, with another LCI.",
        _NOTHING,
    ),
    "lci_uncertain": FlagHelp(
        "Standard LCI uncertain",
        "The breath at which the test ends is in doubt, so the standard LCI has a wide range.",
        "Report the result with its interval, and repeat the test if that is too wide.",
    ),
    "frc_mismatch": FlagHelp(
        "Wash-in and washout disagree",
        "The result is kept, but one of the two phases may have had a leak.",
        "Look at both phases, and compare FRC with the visit's other trials.",
    ),
    "negative_tracer": FlagHelp(
        "Tracer below zero",
        "The level without tracer is wrong, so there is no result.",
        "Check the gas sensor's calibration, and record some breaths of air before the test.",
    ),
    "implausible": FlagHelp(
        "Impossible values",
        _NO_RESULT,
        "Check the dead space, and the units in which flow and gas were exported.",
        "Check flow_unit and delay_s under [input], and pre_ml and post_ml under [signal].",
    ),
    "low_lci": FlagHelp(
        "LCI too low to be true",
        "The result is kept, but is probably wrong, unless this is a model lung.",
        "Check the equipment dead space: too large a value lowers LCI.",
        _SET_DEAD_SPACE,
    ),
}

_DEAD_SPACE = {
    "dead_space_unknown": FlagHelp(
        "Dead space not known",
        "None is taken off, so FRC and LCI read too high.",
        "Enter the equipment's dead space.",
        _SET_DEAD_SPACE,
    ),
    "large_dead_space": FlagHelp(
        "Large dead space",
        "It distorts LCI. If it takes up nearly the whole breath, there is no result.",
        "Check the dead space that was entered, and that the equipment suits the subject's size.",
        _SET_DEAD_SPACE,
    ),
    "dead_space_mismatch": FlagHelp(
        "Dead space differs from the signals",
        "The value that was entered is used. If it is wrong, LCI is a little off.",
        "Check the dead space beyond the gas sensor.",
        "Set post_ml under [signal].",
    ),
    "dead_space_overridden": FlagHelp(
        "Dead space differs from the file's",
        "The value that was entered is used, so the result differs from the device's own.",
        "If the file is right, clear the dead space that was entered.",
        "Remove pre_ml and post_ml from [signal], and from the manifest.",
    ),
    "header_defaults": FlagHelp(
        "Device settings missing from the file",
        "The device's usual values are used. If this test's were different, the result is off.",
        "Check the dead space, or export the test again with its settings.",
        _SET_DEAD_SPACE,
    ),
}

_SAMPLES = {
    "no_breaths": FlagHelp(
        "No breaths",
        _NO_RESULT,
        "Check which column holds flow, and its unit.",
        "Set flow_column and flow_unit under [input].",
    ),
    "not_flow": FlagHelp(
        "Not a flow signal",
        _NO_RESULT,
        "Check which column holds flow. It may be volume that was read.",
        "Set flow_column under [input].",
    ),
    "flow_reversed": FlagHelp(
        "Flow turned round",
        "Inspiration was recorded as negative, which was put right. The result is not affected.",
        _NOTHING,
        "To state it, set inspiration under [input].",
    ),
    "gap": FlagHelp(
        "Missing samples",
        f"{_CUT} A gap well before the washout is only noted.",
        "Check the device's cable and computer, and export the test again.",
    ),
    "bad_samples": FlagHelp(
        "Impossible samples",
        "They are treated as missing. A few do not affect the result, and more make a gap.",
        "If this is common, have the sensor and its cable checked.",
    ),
    "clipped_flow": FlagHelp(
        "Flow beyond the sensor's range",
        f"Volume is lost, which lowers FRC. {_CUT} A very small loss is only noted.",
        "Use a flow head that suits the subject's size, and repeat the test.",
    ),
    "gas_held": FlagHelp(
        "Gas sampled more slowly than flow",
        "The delay that this causes was removed. In fast breathing, FRC may still be a little off.",
        "Export gas at the same rate as flow, if the device can.",
    ),
}

_FLOW_AND_TIMING = {
    "btps_assumed": FlagHelp(
        "Unsure whether flow is at body conditions",
        "The likelier reading is used. If it is the wrong one, FRC is off by a few percent.",
        "Find out whether the device exports flow at body conditions (BTPS).",
        'Set btps under [signal] to "apply" or "off".',
    ),
    "volume_drift": FlagHelp(
        "Volume drifts",
        "A large drift is removed, and a small one is left. Either can move FRC by a few percent.",
        "Zero the flow sensor before each test, and check for a leak.",
        "To leave any drift in, set flow_offset = false under [signal].",
    ),
    "flow_offset": FlagHelp(
        "Flow sensor not zeroed",
        _AS_DEVICE,
        "Zero the flow sensor before each test, and check for a leak.",
    ),
    "gas_lag": FlagHelp(
        "Gas out of step with flow",
        "The gas signal is shifted if the evidence is clear. If that choice is wrong, FRC and LCI "
        "are off.",
        "Check the dead space beyond the gas sensor, and the device's signal synchronisation.",
        "Check post_ml under [signal]. Give a known delay as delay_s under [input], or set "
        "alignment = false under [signal] for exports that are aligned.",
    ),
    "misaligned": FlagHelp(
        "Gas does not follow the breaths",
        _NO_RESULT,
        "Check which column holds flow, which way it points, and the delay of the gas analyser.",
        "Check flow_column, inspiration and delay_s under [input], and post_ml and step_response "
        "under [signal].",
    ),
    "slow_analyser": FlagHelp(
        "Gas analyser too slow for the breathing",
        "The result is kept, but FRC and LCI may be off by a tenth.",
        "Check the sampling line. Fast breathing needs a faster analyser.",
    ),
    "o2_delay": FlagHelp("Oxygen signal out of step", _AS_DEVICE, _SYNCHRONISE),
    "mmss_delay": FlagHelp("Side-stream molar mass out of step", _AS_DEVICE, _SYNCHRONISE),
    "correction_withdrawn": FlagHelp(
        "Corrections left out",
        "The result is from flow and timing as they were recorded, and may be off.",
        "Look at the signals, and compare the result with the visit's other trials.",
    ),
}

_MOLAR_MASS = {
    "step_response_uncertain": FlagHelp(
        "Sensor's slow response in doubt",
        "The result is kept, but FRC and LCI may be off.",
        "Compare the result with the visit's other trials. If this is common, have the sensor "
        "checked.",
        "Give a known response as step_share and step_tau_s under [signal].",
    ),
    "no_air_baseline": FlagHelp(
        "No breaths of air at the start",
        "The level without tracer is inferred, so LCI is less certain.",
        "Record some breaths of air before the wash-in, or put the test in a study with others "
        "from its device.",
        "Give a known gain as expired_gain under [signal].",
    ),
    "sensor_unusual": FlagHelp(
        "Unlike the device's other recordings",
        "What the study has learnt of the device is not used for it, so the result is less sure.",
        "Check whether it comes from another device or flow head, or was exported in another way.",
    ),
    "unexpected_gas": FlagHelp(
        "Not the expected gas",
        "Another strength of SF6 does not affect the result. Another kind of gas gives no result.",
        "Check which test gas was used.",
        "Check tracer under [input], and test_gas_fraction under [signal].",
    ),
    "maybe_nitrogen": FlagHelp(
        "Perhaps a nitrogen test",
        "It was read as a wash-in of SF6. If it is a nitrogen washout, the result is wrong.",
        "Check which test gas was used.",
        'For a nitrogen washout, set tracer = "N2" under [input].',
    ),
    "nitrogen_rough": FlagHelp(
        "Nitrogen read from molar mass",
        "FRC and LCI are rough.",
        "Use an export that holds nitrogen itself, if the device has one.",
        "Give a known gain as expired_gain under [signal].",
    ),
}

_REVIEW_AND_STUDY = {
    "needs_setting": FlagHelp(
        "File not understood",
        _NO_RESULT,
        "In Settings, say how to read this kind of file, and run the study again.",
        "The test's reason names the setting.",
    ),
    "review": FlagHelp("Reviewer's decision", "It overrules the automatic checks.", _NOTHING),
    "review_unused": FlagHelp(
        "Part of a review not applied",
        "A table of breaths has no signals, so its start and dead space stay as they are.",
        "Add the test's raw recording in place of the table.",
    ),
    "several_trials": FlagHelp(
        "One of several trials in a file", "Each trial has a result of its own.", _NOTHING
    ),
    "duplicate": FlagHelp(
        "Copy of another recording",
        "The copy is left out, so that the test counts only once.",
        "Check that the copy was not meant to be another test.",
    ),
}

_KEPT = "The result of the last run that could read it is kept."
_DECIDE_AGAIN = "Look at the test, and decide again."
_STORED = {
    "source_missing": FlagHelp(
        "Recording is gone",
        f"{_KEPT} Changes of settings do not reach it.",
        "Put the file back or plug in its drive, and run the study again.",
    ),
    "source_unreadable": FlagHelp(
        "Recording can no longer be read",
        f"{_KEPT} Changes of settings do not reach it.",
        "Restore the file from a copy or export it again, and run the study again.",
    ),
    "data_lost": FlagHelp(
        "Curves are lost",
        "The test's numbers stand, but its curves cannot be shown or worked on.",
        "Put the recording back, and run the study again.",
    ),
    "review_outdated": FlagHelp(
        "Recording changed since its review",
        "The decision still applies, though it was made on another recording.",
        _DECIDE_AGAIN,
    ),
    "review_not_applied": FlagHelp(
        "Review waits for the recording",
        "The decision is stored, but the numbers are still those from before it.",
        "Put the recording back, and run the study again.",
    ),
    "review_lost": FlagHelp(
        "A decision is lost", "The result is as it would be without that decision.", _DECIDE_AGAIN
    ),
    "review_conflict": FlagHelp(
        "Reviewers disagree",
        "The later of their two decisions applies.",
        "Agree on one decision, and store it.",
    ),
    "copy_rejected": FlagHelp(
        "A copy was rejected",
        "This copy of the recording still counts.",
        "Reject it too if the recording is at fault. Otherwise keep it.",
    ),
    "no_z_scores": FlagHelp(
        "No z-scores",
        "LCI and FRC stand, but the published limits of normal do not apply to them.",
        "Add the test's raw recording (its A-file), or export it from Spiroware 3.3.1 or later.",
    ),
}

VISIT_FLAG_HELP = {
    "details_differ": FlagHelp(
        "The trials differ in sex or age",
        "They may be of two people, or of two visits, so the result may not be reported.",
        "Correct the subject or the visit of each trial in the list of subjects.",
    ),
    "uncalibrated": FlagHelp(
        "Only a rough guess",
        "Every trial stopped too early for a sound result. The LCI can read a fifth low.",
        "Repeat the test.",
    ),
    "too_few_trials": FlagHelp(
        "Too few good trials",
        "The result is too unsure to be reported.",
        "Record another trial, or review those that were left out.",
    ),
    "frc_spread": FlagHelp(
        "FRC varies between the trials",
        "The result stands, but a leak or a change in breathing may have touched a trial.",
        "Look at the trials with the highest and the lowest FRC.",
        "The limit is frc_review_fraction under [study].",
    ),
    "frc_outlier": FlagHelp(
        "A trial's FRC is far from the others'",
        "That trial is left out of the visit's result, as the consensus asks.",
        "Look at it for a leak, and check that it is this subject's.",
        "The limit is frc_reject_fraction under [study].",
    ),
    "several_folders": FlagHelp(
        "The trials lie in several folders",
        "They are pooled as one visit, though they may be of several.",
        "If each folder is a visit, take the visits from the folders, or name them in the list of "
        "subjects.",
    ),
}

FLAG_HELP: dict[str, FlagHelp] = {
    **_BREATHING,
    **_WASHOUT,
    **_DEAD_SPACE,
    **_SAMPLES,
    **_FLOW_AND_TIMING,
    **_MOLAR_MASS,
    **_REVIEW_AND_STUDY,
    **_STORED,
}
