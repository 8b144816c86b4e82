"""What to tell a user on whose computer stanli cannot start."""

from mbwmodel.engines.runtimes.interface import ToolchainError
from mbwsignal.support.messages import Message

# The codes with which Windows refuses to run a file, from winerror.h.
_BLOCKED = {
    225,  # ERROR_VIRUS_INFECTED: a virus scanner objects.
    577,  # ERROR_INVALID_IMAGE_HASH: the signature cannot be verified.
    786,  # ERROR_ACCESS_DISABLED_NO_SAFER_UI_BY_POLICY
    1260,  # ERROR_ACCESS_DISABLED_BY_POLICY: AppLocker, or a software restriction policy.
    *range(4550, 4560),  # ERROR_SYSTEM_INTEGRITY_*: Smart App Control, or App Control for Business.
    *range(4580, 4583),  # The same.
}


def stanli_unavailable(cause: Exception) -> ToolchainError:
    """The error for a library that would not load, or a translator that would not run."""
    fast = (
        "Choose the fast engine"
        + Message(" (--engine fast)", "", "fit.engine")
        + ", which draws from the same posterior."
    )
    if getattr(cause, "winerror", None) in _BLOCKED:
        return ToolchainError(
            "Windows blocked stanli, Stan's built-in runtime, whose files are not signed "
            f"({cause}). Smart App Control, AppLocker or a virus scanner does this. "
            + fast
            + " Cohort analyses need Stan: ask your IT department "
            "to allow the files in stanli\\_bin, under "
            "this Python's site-packages, or run them on another computer."
        )
    return ToolchainError(
        f"Stan's built-in runtime, stanli, is not available on this computer ({cause}). "
        + fast
        + Message(
            " Cohort analyses need CmdStan here: run `python -m cmdstanpy.install_cmdstan`.", ""
        )
    )
