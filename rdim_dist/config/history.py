"""The `history` of a config: where earlier evaluations come from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rdim_dist.config import yaml_text
from rdim_dist.config.builtin import DecimalMark
from rdim_dist.config.fields import Section, Text, brief, one_or_more
from rdim_dist.config.reader import PASSED


class HistoryEntry(Section):
    source: Annotated[Text, Field(alias="from", min_length=1)]
    """A run folder or a table."""
    rename: dict[Text, Text] = Field(default_factory=dict)
    """From a name in the source to today's name of that variable or output."""
    fill: dict[Text, Any] = Field(default_factory=dict)
    """The value of a variable that the source lacks. For one that is gone: the rows to take."""
    decimal: DecimalMark | None = None
    """The table's decimal mark, "." or ",". Left out: told from the file."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, str | int | float):
            return {"from": data}
        if not isinstance(data, Mapping | cls):
            raise ValueError(f"must be a run folder, a table or {{from: ...}}, got {brief(data)}.")
        return data

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(schema)]}

    def anchored(self, base: Path) -> "HistoryEntry":
        if self.source.startswith(PASSED):
            return self
        return self.model_copy(update={"source": str(base / Path(self.source).expanduser())})

    def data(self) -> Any:
        """As a config has it."""
        data = yaml_text.plain(self.model_dump(exclude_defaults=True, by_alias=True))
        return data if len(data) > 1 else self.source


HistoryEntries = Annotated[
    list[HistoryEntry],
    BeforeValidator(
        lambda entries: [] if entries is None else one_or_more(entries),
        json_schema_input_type=list[HistoryEntry] | HistoryEntry,
    ),
]
