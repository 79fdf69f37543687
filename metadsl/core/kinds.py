"""A table of the kinds of one thing, such as designs, that imports a kind only when it is used."""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar, cast

T = TypeVar("T")


class Kinds(Mapping[str, type[T]], Generic[T]):
    """`places` gives each kind's `module:Class` within `package`.

    Importing every kind would cost `metadsl check` more than the checking does.
    """

    def __init__(self, package: str, places: Mapping[str, str]) -> None:
        self._package, self._places = package, places

    def __getitem__(self, kind: str) -> type[T]:
        return cast(type[T], pkgutil.resolve_name(f"{self._package}.{self._places[kind]}"))

    def __contains__(self, kind: object) -> bool:
        return kind in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
