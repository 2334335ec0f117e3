"""What an objective raised, as a failed evaluation."""

from rdim_dist.objectives.contract import EvaluationFailed
from rdim_dist.objectives.python import user_traceback
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.returned import outcome_of

_CAUSE_LENGTH = 300
_DETAIL_LENGTH = 8000


def failure(status: Status, cause: str, detail: str = "") -> Evaluations:
    return Evaluations.one({}, status=status, cause=cause, detail=detail)


def failure_of(error: BaseException) -> Evaluations:
    """Record an exception as text, since it may not survive pickling."""
    if isinstance(error, EvaluationFailed):
        detail = error.detail[-_DETAIL_LENGTH:]
        if error.outputs is not None:
            # Keep the outputs. Checking them against goals and constraints sets the status.
            return outcome_of(error.outputs).set(cause=error.cause, detail=detail)
        return failure(Status[error.status.upper()], error.cause, detail)
    detail = user_traceback(error)
    if len(detail) > _DETAIL_LENGTH:
        detail = f"{detail[: _DETAIL_LENGTH // 2]}\n...\n{detail[-_DETAIL_LENGTH // 2 :]}"
    if isinstance(error, SystemExit):
        return failure(Status.CRASHED, f"the objective called sys.exit({error.code!r})", detail)
    try:
        message = str(error).strip().partition("\n")[0]
    except Exception:
        message = ""
    cause = f"{type(error).__name__}: {message}".removesuffix(": ")
    return failure(Status.ERROR, cause[:_CAUSE_LENGTH], detail)
