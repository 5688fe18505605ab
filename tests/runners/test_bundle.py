import os

import pytest

from gsa_core.errors import StudyError
from gsa_core.models.bundle import Bundle
from gsa_core.study import parse_model
from tests.runners.bench import shell


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "study"
    for path in ("run.sh", "mesh/a.inp", "mesh/fine/b.inp", "mesh/__pycache__/c.pyc", "other"):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(path)
    (folder / "run.sh").chmod(0o755)
    return folder


def collect(folder, *files, **more):
    return Bundle.collect(parse_model(shell("true", files=list(files)) | more), folder)


def test_folders_the_program_and_modes_are_collected(folder):
    bundle = collect(folder, "./mesh/", "mesh/a.inp", command=["./run.sh"])
    assert set(bundle.files) == {"run.sh", "mesh/a.inp", "mesh/fine/b.inp"}
    assert bundle.executables == {"run.sh"}
    assert Bundle.from_archive(bundle.to_archive()) == bundle


def test_the_digest_follows_content_and_not_the_way_of_listing(folder):
    digest = collect(folder, "mesh").digest
    assert collect(folder, "mesh/fine", "mesh/a.inp").digest == digest
    (folder / "mesh/a.inp").write_text("changed")
    assert collect(folder, "mesh").digest != digest


def test_a_link_inside_the_folder_is_followed(folder):
    (folder / "link").symlink_to("mesh/fine")
    assert collect(folder, "link").files == {"link/b.inp": b"mesh/fine/b.inp"}


@pytest.mark.parametrize(
    ("target", "problem"),
    [("../../secret", "links outside"), ("..", "holds it"), ("gone", "broken"), ("link", "broken")],
)
def test_other_links_are_refused(folder, target, problem):
    (folder.parent / "secret").write_text("")
    (folder / "mesh/link").symlink_to(target)
    with pytest.raises(StudyError, match=problem):
        collect(folder, "mesh")


@pytest.mark.parametrize(
    ("path", "problem"),
    [
        ("mesh/A.inp", "did you mean 'a.inp'"),
        ("no/such", "is not in"),
        ("*.odb", "nothing in .* matches"),
        ("empty", "empty folder"),
        ("pipe", "special file"),
        ("../study/other", "leads outside"),
        ("/opt/mesh.inp", "absolute"),
        (".", "name each file"),
    ],
)
def test_a_path_that_cannot_be_collected_is_explained(folder, path, problem):
    (folder / "empty").mkdir()
    os.mkfifo(folder / "pipe")
    with pytest.raises(StudyError, match=problem):
        collect(folder, path)


@pytest.mark.parametrize(
    "paths",
    [
        *([path] for path in ("", "/a", "../a", "a/../b", "a//b", "./a", "a/", "a\\b", "C:/a")),
        *([path] for path in ("a\0", "a\n", "\udc80", "é" * 128, "a/" * 60 + "a")),
        ["a", "a/b/c"],
    ],
)
def test_a_bundle_refuses_paths_that_cannot_be_unpacked_inside_its_folder(paths):
    with pytest.raises(StudyError):
        Bundle(dict.fromkeys(paths, b""))


def test_a_bundle_must_hold_what_the_model_names():
    model = parse_model(shell("true", files=["mesh"]))
    Bundle({"mesh/a": b""}).require_complete(model)
    with pytest.raises(StudyError, match="'mesh' is not among"):
        Bundle({"mesh.inp": b""}).require_complete(model)
