import json
import signal
import subprocess
import tempfile

import psutil
import pytest
from hypothesis import settings

import roadef_ray as rr
from roadef_ray.heuristics.warmup import EVERY_SET
from tests.support import COMMAND, MEDIUM, ROOT, SMALL, run, wait_until

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that asks for `compiled` is slow. Those go first, so that the workers end together."""
    for item in items:
        if "compiled" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        # One worker sets up what a module's tests share, such as a Ray cluster.
        fixtures = (definitions[-1] for definitions in item._fixtureinfo.name2fixturedefs.values())
        shares = any(fixture.scope == "module" for fixture in fixtures)
        if shares and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    items.sort(key=lambda item: "compiled" not in item.fixturenames)


@pytest.fixture(autouse=True)
def _no_cluster_by_accident(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture(scope="session", autouse=True)
def _own_live_runs():
    """Each worker sees only its own, and none of the developer's."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", folder)
        patch.setattr(tempfile, "tempdir", folder)
        yield


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A shell's background job ignores SIGINT, and so would all that the tests start."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def small():
    return rr.read_instance(*SMALL)


@pytest.fixture(scope="session")
def medium():
    return rr.read_instance(*MEDIUM)


@pytest.fixture(scope="session")
def compiled():
    """For tests that start Ray, or that must not wait for the compiler."""
    if not all(kernels.is_cached for kernels in EVERY_SET):
        done = run("warmup")
        assert done.returncode == 0, done.stderr


class Running:
    """A `solve` command in the background, followed through its run folder."""

    def __init__(self, folder, arguments, files=MEDIUM, prefix=(), **options):
        self.folder, self.output = folder / "run", folder / "out.txt"
        folder.mkdir()
        self._stderr = folder / "stderr"
        outputs = ["-o", self.output, "--run-dir", self.folder]
        command = [
            *map(str, prefix),
            *COMMAND,
            "solve",
            *map(str, [*files, "-t", 200, "--json", *outputs, *arguments]),
        ]
        with self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=stderr, text=True, cwd=ROOT, **options
            )

    @property
    def stderr(self):
        return self._stderr.read_text()

    def wait_for(self, condition):
        def check():
            assert self.process.poll() is None, self.stderr
            path = self.folder / "result.json"
            result = path.exists() and json.loads(path.read_text())
            return result and condition(result) and result

        return wait_until(check)

    def wait_for_search(self, actors=1):
        return self.wait_for(lambda r: sum(bool(a["best_cost"]) for a in r["actors"]) >= actors)

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def end(self, signal=None):
        if signal:
            self.process.send_signal(signal)
        stdout, _ = self.process.communicate(timeout=90)
        assert self.process.returncode == 0, self.stderr
        return json.loads(stdout)


@pytest.fixture
def start(compiled, tmp_path):
    runs = []

    def start(*arguments, **options):
        runs.append(Running(tmp_path / str(len(runs)), arguments, **options))
        return runs[-1]

    yield start
    for running in runs:
        running.process.kill()
        running.process.wait()
