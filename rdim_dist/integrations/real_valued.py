"""Whether two numbers given for an estimator's parameter are a range or just those two values."""

import inspect
import math
from typing import Any

from sklearn.utils._param_validation import InvalidParameterError, validate_parameter_constraints


def takes_range(estimator: Any, parameter: str, low: Any, high: Any) -> bool | None:
    """Whether the parameter accepts any real number from `low` to `high`. None if unknown."""
    rules = getattr(estimator, "_parameter_constraints", {}).get(parameter)
    if isinstance(rules, list):

        def accepts(value: Any) -> bool:
            try:
                validate_parameter_constraints({parameter: rules}, {parameter: value}, "")
            except InvalidParameterError:
                return False
            return True

        # Both ends are tried, since some parameters are a fraction below 1 and a count above.
        return not any(
            accepts(end) and not accepts(math.nextafter(end, other))
            for end, other in ((low, high), (high, low))
        )
    hints = [low, high, estimator.get_params().get(parameter)]
    if declared := inspect.signature(type(estimator)).parameters.get(parameter):
        hints.append(declared.default)
        if "float" in (annotation := str(declared.annotation)) and "int" not in annotation:
            return True
    return any(isinstance(hint, float) for hint in hints) or None
