"""What the parts of the store share: reading rows as records, and adding rows so that the chain covers them."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, TypeVar

import orjson
from sqlalchemy import ColumnElement, Connection, Table, func, insert, select
from sqlmodel import SQLModel

from monitor.store.chain import CHAINED
from monitor.store.tables import sql

Stored = TypeVar("Stored", bound=SQLModel)
_MANY_ROWS = 100


def _storable(row: Mapping[str, Any]) -> Mapping[str, Any]:
    """Replace any NUL in text. PostgreSQL cannot hold one, and a home must be able to move there."""
    return {key: value.replace("\0", "\ufffd") if isinstance(value, str) else value for key, value in row.items()}


class QuerySet:
    def __init__(self, connection: Connection) -> None:
        self.connection, self.execute, self.scalar = connection, connection.execute, connection.scalar

    def rows(self, kind: type[Stored], *where: ColumnElement[bool], **equal: object) -> list[Stored]:
        """Read a table's rows in the order of its key."""
        query = select(sql(kind)).filter_by(**equal).where(*where).order_by(*sql(kind).primary_key)
        return [kind(**row) for row in self.execute(query).mappings()]

    def last_id(self, kind: type[SQLModel], *where: ColumnElement[bool]) -> int:
        return self.scalar(select(func.max(sql(kind).c.id)).where(*where)) or 0

    def add(self, record: SQLModel) -> Any:
        """Add a row, and return its key."""
        table, row = sql(type(record)), _storable(record.model_dump())
        key = self.execute(
            insert(table), {name: value for name, value in row.items() if value is not None}
        ).inserted_primary_key
        assert key is not None
        self._note(table, [{**row, **key._asdict()}])
        return key[0]

    def add_all(self, kind: type[SQLModel], rows: Sequence[Mapping[str, Any]]) -> None:
        """Add many rows that bring their own keys."""
        if rows:
            stored = list(map(_storable, rows)) if b"\\u0000" in orjson.dumps(rows) else rows
            self._insert(sql(kind), stored)
            self._note(sql(kind), stored)

    def _insert(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        dialect, names = self.connection.dialect, list(rows[0])
        if dialect.name != "sqlite" or len(rows) < _MANY_ROWS or {*names} != {*table.c.keys()}:
            self.execute(insert(table), rows)
            return
        # SQLAlchemy takes longer to bind many rows than SQLite does to store them.
        columns = []
        for column in table.c:
            values, convert = (
                map(itemgetter(column.name), rows),
                column.type.dialect_impl(dialect).bind_processor(dialect),
            )
            columns.append(map(convert, values) if convert else values)
        self.connection.exec_driver_sql(str(insert(table).compile(dialect=dialect)), list(zip(*columns, strict=True)))

    def _note(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
        if table.name in CHAINED:
            self.connection.info["added"].setdefault(table.name, []).extend(rows)
