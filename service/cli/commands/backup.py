from pathlib import Path
from typing import Annotated

import typer

from ...config import Config
from ..options import STATE, configured


@configured(STATE)
def backup(config: Config, file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Copy the state to one file. Consumers may go on running."""
    from ....connectors.store import Database
    from ....connectors.store.backups import back_up

    with Database(config.service.state) as database:
        back_up(database, file)
    print(f"Backed up {database.name} to {file} ({file.stat().st_size / 1e6:,.1f} MB).")
