from typing import Annotated

import typer

from ....stream.errors import DaycurveError
from ...config import Config
from ..options import EVENTS, STATE, configured


@configured(STATE, EVENTS)
def check(
    config: Config,
    accept_changes: Annotated[
        bool,
        typer.Option(
            "--accept-changes", help="Pass though a monitor is dropped, or reads other fields."
        ),
    ] = False,
) -> None:
    """Try the broker, store and sinks; show how messages are read, and what a restart changes."""
    from ...runtime.logs import start_logging
    from ..preflight import check_all

    start_logging("text", "warning")
    failed = []
    for finding in check_all(config, accept_changes=accept_changes):
        mark = typer.style("ok  ", "green") if finding.passed else typer.style("FAIL", "red")
        typer.echo(f"{mark} {finding.subject}: {finding.summary}")
        for line in finding.details:
            typer.echo(f"       {line}")
        failed += [] if finding.passed else [finding.subject]
    if failed:
        raise DaycurveError(f"the check failed for: {', '.join(failed)}")
