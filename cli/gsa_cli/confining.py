"""From the administrator's options to a confinement that is known to work here."""

import os
import tempfile
from pathlib import Path

from gsa_cli.embedded.home import Home
from gsa_cli.errors import CommandError
from gsa_core.errors import StudyError
from gsa_store.settings import Settings
from gsa_worker.runners.confinement import CannotConfine, Confinement


def checked_confinement(settings: Settings) -> Confinement | None:
    """None unless it is asked for. A worker must not start if this raises."""
    paths = [path for path in settings.confine_paths.split(os.pathsep) if path]
    variables = settings.confine_variables.replace(",", " ").split()
    if not settings.confine:
        if paths or variables or settings.confine_network:
            raise StudyError("is missing, and the other --confine options need it", "--confine")
        return None
    home, files = Home(), settings.files_url.get_secret_value().removeprefix("file://")
    private = [home.path, home.socket_folder, settings.work_dir or Path(tempfile.gettempdir())]
    private += [settings.slurm_folder]
    private += [Path(files)] if files and "://" not in files else []
    confinement = Confinement(
        paths=tuple(Path(os.path.normpath(Path(path).expanduser().absolute())) for path in paths),
        variables=tuple(variables),
        has_network=settings.confine_network,
        private=tuple(private),
    )
    try:
        confinement.require_working()
    except CannotConfine as error:
        raise CommandError(f"Models cannot be confined here, so none is run: {error}") from None
    return confinement
