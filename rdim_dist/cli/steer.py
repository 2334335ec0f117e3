"""The commands that steer a run, live or ended."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rdim_dist.cli import options
from rdim_dist.errors import InputError, suggest

if TYPE_CHECKING:
    from rdim_dist.problem.space import Space
    from rdim_dist.steering.requests import Request
    from rdim_dist.store.reader import RunReader


def drop(
    folder: options.Folder,
    ids: Annotated[
        list[int], typer.Argument(metavar="ID...", help="As export shows them. Imported: below 0.")
    ],
    undo: Annotated[bool, typer.Option("--undo", help="Let them count again.")] = False,
) -> None:
    """Withdraw results, so that they count for nothing but the budget."""
    from rdim_dist.steering.effects import no_result
    from rdim_dist.steering.requests import Drop

    if abs(largest := max(ids, key=abs)) > 2**62:
        raise no_result(largest)
    _send(folder, Drop(ids=ids, undo=undo))


def try_(
    folder: options.Folder,
    point: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=VALUE...|FILE",
            help="One point, or a table of them. A variable left out is as at the best point.",
        ),
    ],
) -> None:
    """Have points of your own evaluated next, within the budget."""
    from rdim_dist.steering.requests import Try
    from rdim_dist.store.reader import RunReader

    with RunReader(folder) as reader:
        points = _points(point, reader)
    _send(folder, Try(points=points), needs_budget=len(points))


def set_(
    folder: options.Folder,
    assignments: Annotated[
        list[str],
        typer.Argument(
            metavar="KEY=VALUE...", help="stop.*, execution.workers or execution.slurm.jobs."
        ),
    ],
) -> None:
    """Change when a run stops, or how many workers it uses. No running evaluation is lost."""
    from rdim_dist.config import yaml_text
    from rdim_dist.config.reader import parse_assignments
    from rdim_dist.steering.requests import Set

    _send(folder, Set(settings=yaml_text.plain(parse_assignments(assignments))), needs_budget=0)


def _send(folder: Path, request: "Request", needs_budget: int | None = None) -> None:
    """With `needs_budget`, the request acts only as the run goes on."""
    import shlex

    from rdim_dist.config.objective import TOLD_BY_USER
    from rdim_dist.driver.requests import send
    from rdim_dist.store.reader import RunReader

    print(send(folder, request))
    if needs_budget is None:
        return
    with RunReader(folder) as reader:
        budget, spent = reader.config["stop"].get("evaluations"), reader.own_count()
        is_told = reader.config["objective"].get("python") == TOLD_BY_USER
        is_live, name = reader.live, shlex.quote(str(folder))
    if needs_budget and budget and spent + needs_budget > budget:
        more = f"stop.evaluations={spent + needs_budget}"
        print(f"The budget does not reach. Raise it with: rdim-dist set {name} {more}")
    if not is_live:
        print(f"The run is not live. Go on with: rdim-dist {'ask' if is_told else 'resume'} {name}")


def _points(words: list[str], reader: "RunReader") -> list[Any]:
    import numpy as np

    from rdim_dist.config.reader import parse_assignments
    from rdim_dist.importing.points import read_points
    from rdim_dist.results.tally import Tally

    space, best = reader.space, Tally.of(reader).best
    # A variable that is inactive at the best point has no value there.
    defaults = best and np.where(space.active(best.row[None])[0], best.row, np.nan)
    given: Any = words[0]
    if len(words) > 1 or ("=" in given and not Path(given).exists()):
        if stray := [word for word in words if "=" not in word]:
            raise InputError(f"{stray[0]}: write NAME=VALUE, or name one file.")
        values = parse_assignments(words)
        for name in values.keys() - set(space.names):
            raise InputError(f"there is no variable {name}. {suggest(name, space.names)}")
        known = {} if best is None else space.plain(best.row)
        known = known if isinstance(known, dict) else dict(zip(space.names, known, strict=True))
        point = known | {name: _label_or_number(space, name, v) for name, v in values.items()}
        if space.named:
            return [space.plain(space.row(point))]
        if missing := [name for name in space.names if name not in point]:
            raise InputError(f"the point lacks {missing[0]}, and there is no best point yet.")
        return [space.plain(space.row([point[name] for name in space.names]))]
    return list(map(space.plain, read_points(given, reader.roles, defaults=defaults)[0]))


def _label_or_number(space: "Space", name: str, value: Any) -> Any:
    """A label may look like a number, as 1.10 does."""
    text = getattr(value, "text", None)
    return text if text and text in space.variables[space.names.index(name)].labels else value
