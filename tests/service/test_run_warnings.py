"""What single runs doubt reaches the result, also when the runs are reused."""

from tests.service.studies import finished, warning_codes
from tests.service.test_solvers import Program


def test_a_pattern_that_matches_twice_is_named_in_every_result(service, tmp_path):
    program = Program(tmp_path)
    for _ in range(2):
        job = service.client.submit(program.study(pattern=r"^\w+ (\S+)"))
        output = finished(job).outputs["y"]
        assert output.total["x1"] > 0.99
        [warning] = [each for each in output.warnings if each.code == "several_matches"]
        assert warning.message.startswith(f"Run 1 and {len(program.pids()) - 1} more: The pattern")
    chosen = finished(service.client.submit(program.study(pattern=r"sum (\S+)")))
    assert "several_matches" not in warning_codes(chosen)
    assert len(program.pids()) == chosen.runs.total
