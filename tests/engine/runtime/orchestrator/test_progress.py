from momentcube._core.status import Status
from momentcube._runtime.orchestrator.job_protocol import JobProgress
from momentcube._runtime.orchestrator.progress import ProgressDisplay


def test_the_first_result_forecasts_nothing_since_it_waited_on_start_up(capsys):
    display = ProgressDisplay(enabled=True)
    for done in (1, 2):
        display.show(JobProgress({Status.OK: done}, 1000), is_last=True)
    first, second = capsys.readouterr().err.splitlines()
    assert first == "1/1,000 | 1 ok"
    assert second.endswith(" left | 2 ok")
