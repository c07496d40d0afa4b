from pathlib import Path
from typing import Annotated

import typer

from ...config import Config
from ..options import STATE, configured


@configured(STATE)
def restore(config: Config, file: Annotated[Path, typer.Argument(help="A backup.")]) -> None:
    """Fill a new folder or an empty database from a backup."""
    from ....connectors.store import backups

    backups.restore(file, config.service.state)
    print(f"Restored {file}. `daycurve run` goes on from the positions in it.")
