import math
import os
import time
from functools import partial

import psutil

import pyfoodchain as fc
from pyfoodchain.reporting.contents import Part, parts_of, run_parts, summary_of
from pyfoodchain.reporting.document import Section, plain
from pyfoodchain.reporting.parts.description import equations
from pyfoodchain.reporting.study import Study
from pyfoodchain.reporting.workers import Workers


def ending_of(workers, call):
    workers.submit("key", call)
    return workers.wait()[1]


def test_a_call_may_print_raise_crash_or_hang_and_the_next_still_runs():
    with Workers(1, 60) as workers:
        assert ending_of(workers, partial(print, "noise", flush=True)) == ("done", None)
        assert ending_of(workers, partial(math.sqrt, -1))[1].startswith("ValueError")
        assert ending_of(workers, partial(fc.Model, {"x": "r*x"})).status == "refused"
        status, reason = ending_of(workers, partial(os._exit, 7))
        assert status == "failed" and "code 7" in reason
        pid = ending_of(workers, os.getpid).value
        workers.time_limit = 0.1
        assert ending_of(workers, partial(time.sleep, 600)).status == "timed out"
        assert not psutil.pid_exists(pid)


def test_a_failed_part_is_named_and_the_rest_appears():
    model = fc.Model({"x": "x*(1 - x)"})
    parts = [
        Part("theorems.bounds", "Broken", ("an argument too many",)),
        Part("steady_states.equilibria", "Equilibria"),
    ]
    with Workers(1, 120) as workers:
        broken, whole = run_parts(parts, Study(model, 0, False, 60, None, 1), workers, False)
        pid = ending_of(workers, os.getpid).value
    assert not psutil.pid_exists(pid)
    assert broken.status == "failed" and plain(broken.blocks[0].text).startswith("Failed. TypeError")
    assert [item["state"] for item in whole.findings.data["equilibria"]] == [[0], [1]]
    last = summary_of([Section("model", "The model", findings=equations(model)), broken, whole])[-1]
    assert (plain(last.text), last.standing) == ("This report lacks broken (failed).", "undecided")


def second_try(name):
    class FirstCallOverruns(Workers):
        calls = 0

        def submit(self, key, call):
            self.calls += 1
            self.time_limit = 0.1 if self.calls == 1 else 120
            super().submit(key, partial(time.sleep, 600) if self.calls == 1 else call)

    model = fc.Model.parse("x' = x (r - x); r = 1; x(0) = 1")
    parts = [part for part in parts_of({"r": (1.0, 2.0)}, True) if part.name == name]
    with FirstCallOverruns(1, 120) as workers:
        (section,) = run_parts(parts, Study(model, 0, True, 60, None, 1), workers, False)
    return section


def test_bifurcations_that_time_out_are_made_again_without_cycles():
    section = second_try("bifurcations")
    assert section.status == "done" and len(section.findings.data["branches"]) == 2
    assert "Following cycles ran out of time" in plain(section.blocks[1].text)


def test_ranges_that_time_out_are_made_again_without_the_search():
    section = second_try("ranges")
    assert (section.status, section.parameter, section.findings.data["searched"]) == ("done", "r", False)
    assert [row["kind"] for row in section.findings.data["ranges"]] == ["equilibrium"]
    assert "ran out of time" in plain(section.blocks[-1].text)
