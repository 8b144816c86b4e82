"""A test's reason, for those who have never seen a setting's name."""

from mbwsignal.study import Row, Study

_FLAG = "needs_setting"


def plain_reason(study: Study, row: Row) -> str:
    """Its ``reason``. If that names a setting for the terminal, a flag has the plain words."""
    if _FLAG not in str(row.get("flags", "")).split(";"):
        return str(row.get("reason", ""))
    return next(flag.reason for flag in study.flags(str(row["test_id"])) if flag.name == _FLAG)
