"""How often a visit's interval holds its true LCI, when trials vary by 3 to 10%.

python -m tools.validate_pooling [SUBJECTS]

Each study is simulated series with three trials a visit, of which every third stops at 1/10. The
study calibrates itself and learns its SD between trials, as a run does.
"""

import sys

import numpy as np

from mbwmodel.fitting.result import Knowledge, Trial, choose_result, learn_calibration
from mbwsignal import Settings, derive_series, simulate_series
from mbwsignal.simulate import Cohort
from mbwsignal.visits.table import learn_scatter, visits_of


def study(population, subjects, trial_sd):
    tests = simulate_series(population, subjects, 3, seed=1, cohort=Cohort(trial_sd=trial_sd))
    rows, trials = [], []
    for number, test in enumerate(tests):
        derived = derive_series(test.series.cut(1 / 10) if number % 3 == 2 else test.series)
        if derived.series is not None:
            row = {"test_id": str(number), "subject": test.subject, "visit": "", "sex": ""}
            rows.append(row | {"status": derived.status} | derived.outcomes)
            trials.append(Trial.of(derived.series, rows[-1]))
    known = Knowledge.of({"calibration": learn_calibration(trials).model_dump()}, None)
    results = (choose_result(trial, known, 1).row for trial in trials)
    fits = {row["test_id"]: result for row, result in zip(rows, results, strict=True)}
    visits_of(rows, fits)
    learnt = learn_scatter(rows, fits)
    truth = {test.subject: test.visit_lci for test in tests}
    visits = visits_of(rows, fits, Settings(learnt={"trials": learnt}))
    held = [v["lci_visit_lo"] < truth[v["subject"]] < v["lci_visit_hi"] for v in visits]
    return learnt.lci_sd, np.mean(held), np.mean([v["reportable"] != "no" for v in visits])


if __name__ == "__main__":
    subjects = int(sys.argv[1]) if sys.argv[1:] else 300
    print("population  trials' SD  learnt SD  held  may be reported")
    for population in ("infant", "long-tail"):
        for trial_sd in (0.03, 0.06, 0.10):
            sd, held, reported = study(population, subjects, trial_sd)
            print(
                f"{population:10}  {trial_sd:10.0%}  {sd:9.1%}  {held:5.1%}  {reported:14.0%}",
                flush=True,
            )
