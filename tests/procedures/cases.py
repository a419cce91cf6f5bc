from benchmarks.trial import Case


def case_of(example, *spurs, frequency=None, method="ratio", **scenario):
    """An example at one operating frequency, with these spurs and no calibration errors."""
    case = Case.of(example, method=method)
    case.tube["frequencies"] = [frequency or case.tube["frequencies"][-1]]
    case.scenario = {"calibration_errors": False, "spurs": list(spurs), **scenario}
    return case


def narrowed(case, low, high):
    case.tube["range"] = [low, high]
    return case


def seeded(case, seed):
    case.options["seed"] = seed
    return case


def spur(where, level_db, **more):
    place = {"frequency": where} if isinstance(where, str) else {"harmonic": where}
    return {**place, "level": f"{level_db} dB", **more}


def levels(trial):
    return [spur.level_db for spur in trial.result.spurs]


def rejected(trial, cause):
    return [each for point in trial.result.points for each in point.rejected if each.cause == cause]


def gaps(trial):
    return [finding for finding in trial.result.findings if finding.status == "gap"]


def traces(trial, route=None):
    return [e for e in trial.events if e["event"] == "trace" and route in (None, e["route"])]


def after(trial, clause):
    """The events from the first step of this clause on."""
    first = next(i for i, event in enumerate(trial.events) if event.get("clause") == clause)
    return trial.events[first:]


def said(trial, text):
    return any(text in reason for reason in trial.result.reasons)
