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


def test_a_number_that_overflows_its_field_is_not_reliable(service, tmp_path):
    program = Program(tmp_path)
    verdicts = {}
    for form in ("8.2e", "fit8"):
        (tmp_path / "deck.txt").write_text(f"{{{{x1}}}} {{{{x2}}}} {{{{-1.5e7*x1:{form}}}}}\n")
        output = finished(service.client.submit(program.study("mdrm"))).outputs["y"]
        offers = any("write fit8" in each.message for each in output.warnings)
        verdicts[form] = output.verdict == "unreliable", offers
    assert verdicts == {"8.2e": (True, True), "fit8": (False, False)}
