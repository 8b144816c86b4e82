"""Commands beside a study: live advice, simulation, and the state of the installation."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import mbwmodel
import mbwsignal
from mbwmodel.cli import options as o
from mbwmodel.cli.terminal import say


def advise(
    file: Annotated[Path, Argument(help="A recording, or a series CSV of one test.")],
    precision: Annotated[float, Option(help="Stop once LCI is known to this many percent.")] = 10,
    follow: Annotated[bool, Option("--follow", help="Advise again as the file grows.")] = False,
    patience: Annotated[
        float,
        Option(
            min=0.1, help="With --follow, give up once the file has not grown for so many seconds."
        ),
    ] = 30,
    settings: o.SettingsFile = None,
    pre_ml: o.PreMl = None,
    post_ml: o.PostMl = None,
    model: o.Model = None,
    prior: o.Prior = None,
    calibration: o.Calibration = None,
    seed: o.FitSeed = None,
) -> None:
    """During a test: the LCI so far, and whether it may stop."""
    chosen, advice = o.settings_from(settings, locals()), None
    for advice in mbwmodel.advise_file(file, precision, chosen, follow_s=follow * patience):
        estimate = (
            f"LCI {advice.lci:.2f} ({advice.lci_lo:.2f}-{advice.lci_hi:.2f}), "
            f"{advice.breaths_left:.0f} breaths left. "
        )
        line = f"Breath {advice.n_breaths}: {estimate * (advice.lci > 0)}{advice.verdict}."
        say(f"{line} {advice.reason}", "green" if advice.can_stop else None)
    if advice is None or not advice.lci > 0:
        raise Exit(1)


def simulate(
    out: o.Out,
    subjects: Annotated[int, Option(min=1, help="How many subjects.")] = 10,
    trials: Annotated[int, Option(min=1, help="Tests for each subject, at each visit.")] = 3,
    visits: Annotated[int, Option(min=1, help="Visits for each subject.")] = 1,
    paper_shape: Annotated[
        bool, Option("--paper-shape", help="Instead, the paper's 432 infants and 1,197 tests.")
    ] = False,
    population: Annotated[
        str,
        Option(
            help="The lungs: infant or uneven-infant; for older subjects healthy, cystic-fibrosis, "
            "slow-part, breath-size, in-series, diseased (those four), mixed (with healthy) "
            "or long-tail."
        ),
    ] = "infant",
    file_format: Annotated[
        str | None,
        Option("--format", help="wbreath, -real, -raw, -uncorrected; spiroware-a, -a-sf6, -b."),
    ] = None,
    artefact: Annotated[
        list[str] | None,
        Option(
            help="What goes wrong; repeat for more: leak, expiratory-leak, steady-leak, "
            "washin-leak, sigh, apnoea, unstable-start, short-washin, waking, plateau, "
            "time-gap, duplicate, too-soon, no-air-breaths, co2-rise, co2-fall, rebreathing, "
            "heartbeat, bad-sample, clipping, held-gas."
        ),
    ] = None,
    artefact_share: Annotated[
        float | None, Option(help="The share of tests with an artefact, from 0 to 1.")
    ] = None,
    group_ratio: Annotated[
        float | None,
        Option(help="Make two groups, control and exposed, whose LCI differs by this ratio."),
    ] = None,
    trial_sd: Annotated[
        float | None, Option(help="The SD of log LCI between the trials of a visit, such as 0.05.")
    ] = None,
    seed: o.Seed = 0,
) -> None:
    """Write recordings with known truth, from a physiological lung."""
    from mbwsignal.simulate import PAPER_TRIALS, Cohort

    design: dict[str, Any] = {} if trial_sd is None else {"trial_sd": trial_sd}
    if group_ratio is not None:
        design["groups"] = {"control": 1.0, "exposed": group_ratio}
    counts = PAPER_TRIALS if paper_shape else [trials] * subjects
    truth = mbwsignal.simulate_study(
        out,
        len(counts),
        counts,
        population,
        file_format,
        artefact_share=artefact_share,
        artefacts=artefact or (),
        seed=seed,
        visits=visits,
        cohort=Cohort(**design) if design else None,
    )
    say(f"Wrote {len(truth)} simulated recordings, truth.csv and manifest.csv to {out}")


def doctor() -> None:
    """Say which Stan runtime will be used, and why; try both engines and a small study."""
    from mbwmodel.cli.doctor import examine

    findings = examine()
    for name, finding, sound in findings:
        say(f"{name}: {finding}", None if sound else "red")
    if not all(sound for *_, sound in findings):
        raise Exit(1)
