"""Making a new database's tables, and migrating an old one's."""

from itertools import product

from sqlalchemy import Connection, inspect, text
from sqlmodel import SQLModel

from monitor.errors import Refused
from monitor.paths import shipped
from monitor.store.chain import CHAINED
from monitor.store.tables import desk, results, sources  # noqa: F401 - they define the tables

_REFUSAL = "The history cannot be changed"


def upgrade(connection: Connection) -> None:
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    command.upgrade(settings, "head")


def revision_of(connection: Connection) -> str | None:
    found = inspect(connection).has_table("alembic_version")
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version")) if found else None
    if revision and revision not in revisions():
        raise Refused("This home was written by a later version of the monitor. Upgrade the program.")
    return revision


def revisions() -> list[str]:
    return sorted(path.name.split("_")[0] for path in (shipped("migrations") / "versions").glob("[0-9]*.py"))


def create_in_sqlite(connection: Connection) -> None:
    """Make a new home's tables as the migrations would. Not loading Alembic saves 12% of a first large scan."""
    SQLModel.metadata.create_all(connection, checkfirst=False)
    for table, deed in product((*CHAINED, "chain_link"), ("update", "delete")):
        connection.exec_driver_sql(
            f'CREATE TRIGGER {table}_no_{deed} BEFORE {deed} ON "{table}" '
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )
    connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)")
    connection.exec_driver_sql("INSERT INTO alembic_version VALUES (?)", (revisions()[-1],))
