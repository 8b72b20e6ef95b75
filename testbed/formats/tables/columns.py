"""Decides which column of a table plays which role, from its titles and from --columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from estimator import InputError
from testbed.formats.importing.placing import POSITIONS
from testbed.formats.tables.titles import ROLES, Title, check_unit, parameter_named, parse_title, parse_unit, suits

VALUES = (("re", "im"), ("mag", "phase"), ("value",))
# The optional roles, with their keys in the exchange form.
FACTS = {
    "carrier": "carrier_hz",
    "noise_var": "noise_var",
    "elevation": "elevation_deg",
    "azimuth": "azimuth_deg",
    "range": "range_m",
}


@dataclass(frozen=True)
class Wanted:
    """What the user said of the columns."""

    roles: Mapping[str, tuple[str, int | Title]]  # the unit, and the column's index or title
    parameter: str | None  # which of an analyser's traces to read


@dataclass(frozen=True)
class Column:
    index: int
    unit: str


@dataclass(frozen=True)
class Columns:
    titles: Sequence[str]
    positions: Mapping[str, Column]  # each by role
    values: Mapping[str, Column]
    others: Mapping[str, Column]

    @property
    def all(self) -> dict[str, Column]:
        return {**self.positions, **self.values, **self.others}

    def with_units(self, cells: Sequence[str]) -> "Columns | None":
        """If the cells are a row of units, these columns with the units that they lacked."""
        units = {role: parse_unit(cells[each.index]) for role, each in self.all.items() if each.index < len(cells)}
        if not any(suits(role, unit) for role, unit in units.items()):
            return None

        def completed(group: Mapping[str, Column]) -> dict[str, Column]:
            return {role: replace(each, unit=each.unit or units.get(role, "")) for role, each in group.items()}

        return Columns(self.titles, completed(self.positions), completed(self.values), completed(self.others))


def parse_wanted(flag: str | None, parameter: str | None) -> Wanted:
    """From --columns ROLE=COLUMN,..."""
    wanted = {}
    for entry in filter(str.strip, (flag or "").split(",")):
        key, _, column = (part.strip() for part in entry.partition("="))
        title = parse_title(key)
        if title.role is None or title.role in wanted or not column or column == "0":
            raise InputError(
                f"--columns has {entry.strip()!r}, but takes ROLE=COLUMN once for each role, with a column's title or "
                f"its number from 1; the roles are {', '.join(ROLES)}"
            )
        check_unit(title.role, title.unit)
        wanted[title.role] = (title.unit, int(column[:9]) - 1 if column.isdecimal() else parse_title(column))
    return Wanted(wanted, parameter and parameter_named(parameter))


def candidates(cells: Sequence[str], wanted: Wanted) -> dict[str, list[Column]]:
    """The columns that could play each role, if these cells are the titles."""
    titles = {index: parse_title(cell) for index, cell in enumerate(cells) if any(map(str.isalpha, cell))}
    found = {}
    for role, (unit, column) in wanted.roles.items():
        if isinstance(column, int):
            indices = [column]
        else:
            named = [index for index, title in titles.items() if title.name == column.name]
            indices = [index for index in named if titles[index] == column] or ([] if column.unit else named)
        found[role] = [Column(index, unit or titles.get(index, Title("")).unit) for index in indices]
    taken = {each.index for columns in found.values() for each in columns}
    trace = wanted.parameter or next((each.parameter for each in titles.values() if each.parameter == "s21"), None)
    free = {i: title for i, title in titles.items() if i not in taken and (not trace or title.parameter in ("", trace))}
    for role in ROLES:
        if role not in wanted.roles:
            alike = {index: title for index, title in free.items() if title.role == role}
            best = min((title.looseness for title in alike.values()), default=0)
            found[role] = [Column(index, title.unit) for index, title in alike.items() if title.looseness == best]
    return {role: columns for role, columns in found.items() if columns}


def missing_from(found: Mapping[str, object], wanted: Wanted) -> str | None:
    """What these candidates lack to be a table, in words."""
    for role, (_, column) in wanted.roles.items():
        if role not in found and isinstance(column, Title):
            return f"no column titled {column.name!r}, which --columns names"
    if lacking := [role for role in _best(VALUES, found, wanted) if role not in found]:
        return f"no column for {' and '.join(lacking)}"
    if not set(_best(POSITIONS, found, wanted)) & set(found):
        return "no column for row and col, or for x and z"
    return None


def resolve(cells: Sequence[str], wanted: Wanted) -> Columns | None:
    """The columns, if these cells are titles enough."""
    found = candidates(cells, wanted)
    if missing_from(found, wanted):
        return None

    def choose(roles: Sequence[str]) -> dict[str, Column]:
        for role in roles:
            if len(found.get(role, ())) > 1:
                numbers = " and ".join(str(each.index + 1) for each in found[role][:4])
                raise InputError(f"columns {numbers} could each be {role}; pick one by number: --columns {role}=N")
        return {role: found[role][0] for role in roles if found.get(role)}

    positions, values = (choose(_best(groups, found, wanted)) for groups in (POSITIONS, VALUES))
    depth = choose(["y"]) if positions.keys() & {"x", "z"} else {}
    if not {"azimuth", "elevation"} & found.keys() and "range" not in wanted.roles:
        # With no direction beside it, a "distance" is more likely the place along a rail.
        found["range"] = [each for each in found.get("range", ()) if "dist" not in cells[each.index].casefold()]
    return Columns(cells, positions | depth, values, choose(["sweep", "tone_offset", *FACTS]))


def _best(groups: Sequence[tuple[str, ...]], found: Mapping[str, object], wanted: Wanted) -> tuple[str, ...]:
    """The group of roles that the user named, or else the first of the most complete."""
    return max(
        groups, key=lambda roles: (bool(set(roles) & set(wanted.roles)), len(set(roles) & set(found)) / len(roles))
    )
