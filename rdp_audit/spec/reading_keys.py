"""The keys that say how to read a sample file or a database file."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from rdp_audit.common.limits import MAX_FILE_ROWS
from rdp_audit.spec.fields import Section, as_list, between, one_or_many

ChosenColumns = Annotated[
    list[int | str], BeforeValidator(as_list), one_or_many({"type": ["string", "integer"]})
]

_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def _separator(text: str) -> str:
    text = _MARKS.get(text.lower(), text)
    if text != "none" and (len(text) != 1 or text in '"\r\n\0'):
        raise ValueError(f"must be one character, or tab, space or none, not {text!r:.60}")
    return text


def _thousands(text: str) -> str:
    text = _MARKS.get(text.lower(), text)
    if text not in (",", ".", "'", " ", "none"):
        raise ValueError(
            f"must be a comma, a point, an apostrophe, space or none, not {text!r:.60}"
        )
    return text


class Reading(Section):
    column: ChosenColumns | None = Field(
        None, min_length=1, description="Names, or positions from 0."
    )
    separator: Annotated[str, AfterValidator(_separator)] | None = Field(
        None, description="Between the cells of a text file: a character, tab, space or none."
    )
    header: StrictBool | None = Field(None, description="Whether the first row names the columns.")
    footer: Annotated[int, BeforeValidator(between(0, MAX_FILE_ROWS))] | None = Field(
        None, description="How many rows at the end of a text file to leave out, such as totals."
    )
    thousands: Annotated[str, AfterValidator(_thousands)] | None = Field(
        None, description="The mark that groups digits: a comma, a point, ', space or none."
    )
    json_path: str | None = Field(
        None, min_length=1, description="Where in a JSON file the samples are, as result.samples."
    )
    orient: Literal["columns", "index", "records", "split", "table", "values", "counts"] | None = (
        Field(None, description="The layout of a JSON object: one of pandas', or counts (a tally).")
    )
    spellings: Literal["apart", "merged"] | None = Field(
        None, description="Whether texts of one value, as 1.1 and 1.10, are different labels."
    )

    def reading_keys(self) -> dict[str, Any]:
        """The reading keys that were given, with their values."""
        return {
            key: value for key in Reading.model_fields if (value := getattr(self, key)) is not None
        }
