"""A pytest plugin that learns which tests run each line, and tries mutants in forked processes."""

import ast
import gc
import os
import signal
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from multiprocessing import RawValue

import pytest

from tools.mutation.mutants import Mutant, functions, parsed

_SPARE_S = 30  # Of CPU time, for compiling. A mutant that needs more is in an endless loop.
_FAILED, _BROKEN = 1, 2


class Trials:
    """Gives each mutant ``seconds`` of CPU time in the tests that reach it, quickest first."""

    def __init__(
        self, mutants: Sequence[Mutant], seconds: float, report: Callable[[Mutant, str], None]
    ):
        self.mutants, self.seconds, self.report = mutants, seconds, report
        self.files = {str(p.resolve()): p for m in mutants for p in m.path.parent.glob("*.py")}
        self.reaching = defaultdict(set)
        self.cost_s = {}
        self.forked = False
        self.running = RawValue("i")  # Which of its tests a forked process has got to.

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        for item in session.items:
            self._trace(item)
        if session.testsfailed:
            pytest.exit("The tests fail without any mutant.", 1)
        functions()
        gc.freeze()
        chosen = {mutant: self._tests(mutant) for mutant in self.mutants}
        if self._fate(None, list({t for tests in chosen.values() for t in tests})) != "survived":
            pytest.exit("The tests fail when they are run again in a forked process.", 1)
        last_kill = Counter()
        for turn, (mutant, tests) in enumerate(chosen.items(), 1):
            tests.sort(key=lambda test: -last_kill[test])  # Neighbours fall to the same tests.
            self.report(mutant, fate := self._fate(mutant, tests) if tests else "unreached")
            if fate == "killed":
                last_kill[tests[self.running.value]] = turn
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if self.forked and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(_FAILED)

    def _trace(self, item) -> None:
        def line(frame, *_):
            self.reaching[self.files[frame.f_code.co_filename], frame.f_lineno].add(item)
            return line

        def call(frame, *_):
            return line(frame) if frame.f_code.co_filename in self.files else None

        start = time.process_time()
        for module in (sys, threading):
            module.settrace(call)
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        for module in (sys, threading):
            module.settrace(None)
        self.cost_s[item] = time.process_time() - start

    def _tests(self, mutant: Mutant) -> list:
        lines = range(mutant.statement.lineno, mutant.old.end_lineno + 1)
        tests = {test for line in lines for test in self.reaching[mutant.path, line]}
        ordered = sorted(tests or set(self._users(mutant)), key=self.cost_s.get)
        spent = accumulate((self.cost_s[test] for test in ordered), initial=0)
        return [test for test, before in zip(ordered, spent, strict=False) if before < self.seconds]

    def _users(self, mutant: Mutant) -> Iterator:
        """No trace shows a constant or a kernel, so these are the tests that run its name."""
        names, seen = mutant.names, set()
        while names := names - seen:
            seen |= names
            for path in (p for p in self.files.values() if p.parent == mutant.path.parent):
                for top in parsed(path).body:
                    for node in ast.walk(top):
                        if getattr(node, "id", getattr(node, "attr", None)) in seen:
                            yield from (tests := self.reaching[path, node.lineno])
                            if not tests and isinstance(top, ast.FunctionDef):
                                names.add(top.name)

    def _fate(self, mutant: Mutant | None, tests: list) -> str:
        sys.stdout.flush()
        self.running.value = 0
        if (child := os.fork()) == 0:
            status, self.forked = _BROKEN, True
            try:
                limit_s = _SPARE_S + 3 * sum(self.cost_s[test] for test in tests)
                signal.setitimer(signal.ITIMER_PROF, limit_s)
                signal.alarm(round(10 * limit_s))
                status = self._run(mutant, tests)
            finally:
                os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status == _BROKEN:
            pytest.exit(f"This could not be tried: {mutant}", 1)
        return {0: "survived", _FAILED: "killed"}.get(status, "hung or crashed")

    def _run(self, mutant: Mutant | None, tests: list) -> int:
        if mutant:
            try:
                mutant.apply()
            except Exception:
                if isinstance(mutant.owner, ast.FunctionDef):
                    raise
                return _FAILED  # The module could not have been imported.
        tests[0].config.pluginmanager.unregister(name="terminalreporter")
        for i, test in enumerate(tests):
            self.running.value = i
            test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
        return 0
