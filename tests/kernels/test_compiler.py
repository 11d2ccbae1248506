import shutil

import pytest

from roadef_ray.kernels import compiler


@pytest.fixture
def folder_of(tmp_path, monkeypatch):
    monkeypatch.setenv(compiler.CACHE_VARIABLE, str(tmp_path / "cache"))
    return compiler.cache_folder.__wrapped__


def test_a_change_to_any_kernel_gets_a_new_cache(folder_of, tmp_path, monkeypatch):
    package = shutil.copytree(compiler.Path(compiler.__file__).parent.parent, tmp_path / "copy")
    monkeypatch.setattr(compiler, "__file__", str(package / "kernels/compiler.py"))
    folders = [folder_of(), folder_of()]
    for name in ("kernels/lanes.py", "heuristics/j33/tabu.py"):
        with (package / name).open("a") as source:
            source.write("# changed")
        folders.append(folder_of())
    assert len(set(folders)) == 3


def test_an_unwritable_cache_falls_back_to_one_shared_folder(folder_of, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file is in the way")
    monkeypatch.setattr(compiler.tempfile, "tempdir", str(tmp_path))
    assert folder_of() == folder_of()
    assert folder_of().parent.name.startswith("roadef-ray-cache-")
