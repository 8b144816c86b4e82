import ctypes
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock, create_autospec

import cmdstanpy
import numpy as np
import pytest
import stanli
from cmdstanpy.cmdstan_args import SamplerArgs

from mbwmodel.engines.runtimes import cmdstan, embedded
from mbwmodel.engines.runtimes.choice import choose_runtime
from mbwmodel.engines.runtimes.interface import Sampling, ToolchainError
from mbwmodel.models.coordinates import to_named
from mbwmodel.models.observations import Observations
from mbwmodel.models.paper.model import PaperTarget
from mbwsignal import InputError
from tests.generative import reference

DATA = PaperTarget(Observations.of(reference()[0]["t1_to_40"]), None).stan_data()
START = np.array([-1.8, 1, 0, 1, -2, 3.6, -3, -2, -2])
INITS = [to_named(PaperTarget.parameters, z) for z in (START, START + 0.01)]
RUN = Sampling(3, INITS, 300, 200, 0.9, 0.01 * np.eye(9), thin=2)


@pytest.fixture(params=["stanli", "cmdstan"])
def runtime(request):
    try:
        return choose_runtime(request.param)[0]
    except InputError:
        pytest.skip("CmdStan is not installed")


def test_a_runtime_gives_repeatable_chains_of_the_right_shape(runtime):
    first, again = (runtime.sample("paper", DATA, ["beta3"], RUN) for _ in range(2))
    assert first.variables["beta3"].shape == (2, 200)
    assert np.median(first.variables["beta3"]) == pytest.approx(121.859, rel=0.01)
    np.testing.assert_array_equal(first.variables["beta3"], again.variables["beta3"])


@pytest.fixture
def installed(monkeypatch, tmp_path):
    """Lay out as much of a CmdStan of some version as cmdstanpy looks at."""

    def lay_out(version):
        (tmp_path / "bin").mkdir()
        for name in ("bin/stanc", "bin/stanc.exe"):
            (tmp_path / name).touch()
        (tmp_path / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n", encoding="utf-8")
        monkeypatch.setenv("CMDSTAN", str(tmp_path))
        choose_runtime.cache_clear()

    yield lay_out
    choose_runtime.cache_clear()


def test_an_installed_cmdstan_is_preferred(installed):
    installed("2.37.0")
    assert choose_runtime("stan")[0].name == "cmdstan"
    assert choose_runtime("stanli")[0].name == "stanli"


def test_an_old_cmdstan_is_passed_over_with_a_reason_and_refused_if_asked_for(installed):
    installed("2.20.0")
    runtime, why = choose_runtime("stan")
    assert (runtime.name, "or later" in why) == ("stanli", True)
    with pytest.raises(InputError, match="--engine stanli"):
        choose_runtime("cmdstan")


@pytest.fixture
def model_class(monkeypatch, tmp_path):
    """A double that accepts only what cmdstanpy's real signatures accept."""
    double = create_autospec(cmdstanpy.CmdStanModel)
    monkeypatch.setattr(cmdstanpy, "CmdStanModel", double)
    monkeypatch.setattr(cmdstan, "user_cache_path", lambda *_, **__: tmp_path)
    cmdstan._compiled.cache_clear()
    yield double
    cmdstan._compiled.cache_clear()


def test_the_cmdstan_adapter_keeps_to_cmdstanpys_interface(model_class, tmp_path):
    fit = create_autospec(cmdstanpy.CmdStanMCMC, instance=True)
    fit.stan_variable.return_value = np.repeat([0.0, 1.0], 200)  # By chain.
    fit.method_variables.return_value = {"divergent__": np.eye(200, 2)}
    model_class.return_value.sample.return_value = fit
    for _ in range(2):
        chains = cmdstan.CmdStan("2.37").sample("paper", DATA, ["beta3"], RUN)
    assert chains.variables["beta3"].mean(axis=1).tolist() == [0, 1]
    assert chains.divergences == 2
    model_class.assert_called_once()
    assert model_class.call_args.kwargs["stan_file"].is_relative_to(tmp_path)
    given = model_class.return_value.sample.call_args.kwargs
    assert not Path(given["output_dir"]).exists()
    checked = ("iter_warmup", "iter_sampling", "thin", "max_treedepth", "adapt_delta")
    SamplerArgs(**{name: given[name] for name in checked}).validate(given["chains"])
    for name, content in {"data": given["data"], "init": given["inits"][0]}.items():
        cmdstanpy.write_stan_json(str(tmp_path / f"{name}.json"), content)


@pytest.mark.parametrize(
    "log",
    [
        "/bin/sh: 1: g++: not found",
        "make: g++: No such file or directory",
        "process_begin: CreateProcess(NULL, g++ -std=c++17 -c main.cpp, ...) failed.",
    ],
)
def test_a_missing_compiler_is_named_and_no_other_sampler_steps_in(model_class, log):
    model_class.side_effect = ValueError(log + "\nmake: *** Error 127" * 40)
    with pytest.raises(ToolchainError, match=r"needs the program g\+\+, .* --engine stanli"):
        cmdstan.CmdStan("2.37").sample("paper", DATA, ["beta3"], RUN)


def test_a_missing_make_is_named(installed, monkeypatch, tmp_path):
    installed("2.37.0")
    monkeypatch.setattr(cmdstan, "user_cache_path", lambda *_, **__: tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolchainError, match=r"needs the program (mingw32-)?make,"):
        cmdstan.CmdStan("2.37").sample("paper", DATA, ["beta3"], RUN)


def test_without_stanli_the_user_is_told_to_choose_the_fast_engine(installed, monkeypatch):
    installed("2.20.0")
    monkeypatch.setitem(sys.modules, "stanli", None)
    monkeypatch.delitem(sys.modules, "mbwmodel.engines.runtimes.embedded", raising=False)
    with pytest.raises(InputError, match="--engine fast"):
        choose_runtime("stan")


def test_folders_that_make_cannot_work_in_are_not_blamed_on_the_toolchain(
    installed, monkeypatch, tmp_path
):
    installed("2.37.0")
    (home := tmp_path / "a user with spaces").mkdir()
    monkeypatch.setattr(cmdstan, "user_cache_path", lambda *_, **__: home)
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setattr(cmdstanpy.utils.filesystem, "windows_short_path", lambda path: path)
    with pytest.raises(ToolchainError, match="Set TMPDIR"):
        cmdstan.CmdStan("2.37").sample("paper", DATA, ["beta3"], RUN)


def refusal_by_windows(code):
    error = OSError(f"[WinError {code}] The file was refused")
    error.winerror = code
    return error


@pytest.mark.parametrize(
    ("code", "told"),
    [(4551, "Windows blocked stanli"), (1260, "Windows blocked stanli"), (2, "not available")],
)
def test_a_translator_that_windows_will_not_start_is_explained(monkeypatch, code, told):
    """Through stanli's own path for Windows, which starts its translator as a program."""
    monkeypatch.setattr(stanli._lib, "stanli_has_embedded_stanc", lambda: False)
    monkeypatch.setattr(stanli, "_compiler_command", lambda *_: ["stanli-compile.exe"])
    monkeypatch.setattr(stanli.subprocess, "run", Mock(side_effect=refusal_by_windows(code)))
    embedded._translated.cache_clear()
    with pytest.raises(ToolchainError, match=f"{told}.*--engine fast"):
        embedded.Stanli().sample("paper", DATA, ["beta3"], RUN)


def test_a_library_that_windows_will_not_load_is_explained(installed, monkeypatch):
    installed("2.20.0")
    for module in ("stanli", "mbwmodel.engines.runtimes.embedded"):
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setattr(ctypes, "CDLL", Mock(side_effect=refusal_by_windows(4551)))
    with pytest.raises(ToolchainError, match=r"Smart App Control, AppLocker.*--engine fast"):
        choose_runtime("stan")
