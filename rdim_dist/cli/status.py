from datetime import timedelta
from typing import TYPE_CHECKING

from rdim_dist.cli import compare, options
from rdim_dist.cli.summary import print_summary
from rdim_dist.report.wording import counted

if TYPE_CHECKING:
    from rdim_dist.store.reader import RunReader


def status(folder: options.Folder, assignments: options.WhatIf = None) -> None:
    """Summarize a live or ended run or study."""
    from rdim_dist.api.what_if import open_run
    from rdim_dist.cluster.overview import status_lines
    from rdim_dist.results.result import failure_text, stored_result
    from rdim_dist.results.tally import Tally
    from rdim_dist.study.folder import is_study

    settings = options.what_if(folder, assignments)
    if is_study(folder):
        compare.study_status(folder)
        return
    with open_run(folder, settings) as reader:
        rules = ", ".join(f"{rule} {limit}" for rule, limit in reader.config["stop"].items())
        more = {
            "stops at": rules,
            "running time": str(timedelta(seconds=round(reader.seconds()))),
            "algorithm": reader.config["algorithm"]["name"],
        }
        if settings:
            more["what if"] = (
                f"judged with other {', '.join(settings)}; the search did not aim there"
            )
        if pending := reader.pending():
            more["pending"] = f"{len(pending.ids)} trials wait for their results"
        if begun := reader.begun():
            points = counted(len(set(begun.evaluations.ids.tolist())), "unfinished point")
            more["begun"] = f"{counted(len(begun.cases), 'case')} of {points}, stored"
        if waiting := _waiting_wishes(reader):
            more["to try"] = f"{counted(waiting, 'point')} of your own, not yet evaluated"
        if rebuilds := [each for each in reader.rounds() if each.rebuilt]:
            last = rebuilds[-1]
            more["search rebuilt"] = f"at id {last.first_id}, since {last.rebuilt}"
        more |= status_lines(folder)
        tally = Tally.of(reader)
        print_summary(stored_result(reader, tally), tally, reader, more, settings)
        for warning in tally.warnings():
            print(f"warning: {warning}")
        if tally.first_failure is not None:
            print(f"\n{failure_text(tally.first_failure, reader.space)}")


def _waiting_wishes(reader: "RunReader") -> int:
    from rdim_dist.problem.outcomes.evaluations import TRIED

    wishes = len(reader.wishes())
    return wishes and wishes - sum(int((page.purpose == TRIED).sum()) for page in reader.pages())
