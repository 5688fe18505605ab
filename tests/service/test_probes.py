"""Noisy models, arrays and text, as workers meet them."""

from tests.service.studies import Solver, ended, finished, warning_codes


def test_noise_is_found_although_equal_points_are_reused(service, tmp_path):
    solver = Solver(
        tmp_path, "import random; return x1 + 2*x2 + random.Random(str((x1, x2))).gauss()"
    )
    study = solver.study({"name": "rbd_fast", "samples": 32})
    result = finished(service.client.submit(study))
    assert (result.runs.executed, "noisy_model" in warning_codes(result)) == (32 + 6, True)

    job = service.client.submit(study)
    again = finished(job)
    assert (again.runs.executed, again.outputs) == (0, result.outputs)
    assert finished(job.reanalyze("chatterjee")).runs.total == 32


def test_an_array_is_flattened(service, tmp_path):
    solver = Solver(tmp_path, "return [[x1, x1, x1], [x2, x2, x2]]")
    series = finished(service.client.submit(solver.study())).outputs["y"].series
    assert [each.ranking()[0] for each in series] == ["x1"] * 3 + ["x2"] * 3


def test_text_stops_a_job_after_its_first_run_and_a_retry_looks_further(service, tmp_path):
    solver = Solver(tmp_path, 'if (HERE / "slip").exists(): return "done"', max_concurrent=1)
    solver.set("slip")
    job = service.client.submit(solver.study())
    status = ended(job)
    assert (status.state, len(solver.notes())) == ("incomplete", 1)
    assert "'done', not a number" in status.message

    assert ended(job.retry()).progress.failed == 6
    solver.clear("slip")
    assert finished(job.retry()).runs.failed == 0
