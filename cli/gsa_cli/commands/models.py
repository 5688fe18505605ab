"""gsa model."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gsa_cli.commands.options import (
    AsJson,
    Confine,
    ConfineNetwork,
    ConfinePaths,
    ConfineVariables,
    StudyPath,
)
from gsa_cli.systems import require_unix
from gsa_core.errors import StudyError

app = typer.Typer(help="Try a model, and keep models in the registry.", no_args_is_help=True)

_Name = Annotated[str, Argument(metavar="NAME", help="A model's name, or name@version.")]


@app.command("test")
def try_once(
    study: StudyPath,
    as_json: AsJson = False,
    run: Annotated[int | None, Option(min=0, help="Take the inputs of this run.")] = None,
    job: Annotated[
        str | None, Option(help="That run's job.", show_default="the study's latest")
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An input's value; repeat for several.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Leave the run's folder here.")] = None,
    confine: Confine = False,
    confine_paths: ConfinePaths = None,
    confine_variables: ConfineVariables = None,
    confine_network: ConfineNetwork = False,
) -> None:
    """Make one run here, by default at the nominal point; show its files, log and values."""
    require_unix("A model")
    from gsa_cli.display import say
    from gsa_cli.parsing import split_assignments
    from gsa_cli.trial import point_of, show_trial, try_model
    from gsa_core.study.file import load_study

    loaded, earlier = load_study(study), {}
    if run is not None:
        from gsa_cli.session import open_session

        with open_session() as session:
            earlier = session.find_job(job or loaded.study.name).run(run).inputs
    elif job:
        raise StudyError("needs --run, the number of a run", "--job")
    point = point_of(loaded.study.space, earlier, split_assignments(at or []))
    trial = try_model(loaded, point, run or 1, out)
    show_trial(trial, as_json=as_json)
    if out:
        say(f"The run's folder is {out}.", aside=as_json)
    if trial.outputs is None:
        raise typer.Exit(1)


@app.command()
def push(
    study: StudyPath,
    name: Annotated[str | None, Option(help="Its name.", show_default="the study's")] = None,
    team: Annotated[str | None, Option(help="The team to use it.", show_default="yours")] = None,
    as_json: AsJson = False,
) -> None:
    """Register a study's model with its files, so that others can name it."""
    from gsa_cli.display import print_json, say
    from gsa_cli.session import open_session
    from gsa_core.study.file import load_study

    loaded = load_study(study)
    with open_session() as session:
        pushed = session.client.push_model(loaded, name=name, team=team)
    print_json(pushed) if as_json else say(f"{pushed.name}@{pushed.version}")


@app.command("list")
def list_models(as_json: AsJson = False) -> None:
    """List the newest version of each registered model."""
    from gsa_cli.display import number, print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        models = session.client.models()
    rows = [
        [m.name, m.version, m.model["type"], len(m.files), number(m.seconds_per_run)]
        for m in models
    ]
    headers = ["name", "version", "type", "files", "seconds a run"]
    print_json(models) if as_json else print_table(headers, rows, numeric=(3, 4))


@app.command()
def show(name: _Name, as_json: AsJson = False) -> None:
    """Show a registered model's settings, files and versions."""
    from gsa_cli.display import print_json, print_table, say
    from gsa_cli.session import open_session

    with open_session() as session:
        model = session.client.model(name)
        versions = session.client.model_versions(model.name)
    if as_json:
        return print_json(model)
    say(f"{model.name}@{model.version}", "bold")
    print_json(model.model)
    print_table(["file", "bytes"], model.files.items(), numeric=[1])
    pushes = [[each.version, f"{each.pushed_at.astimezone():%Y-%m-%d %H:%M}"] for each in versions]
    return print_table(["version", "pushed"], pushes)


@app.command()
def delete(name: Annotated[str, Argument(metavar="NAME", help="A model's name.")]) -> None:
    """Forget every version of a model. Jobs keep the files that they use."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        session.client.delete_model(name)
    say(f"Deleted the model {name}.")
