"""The state of fetched sources, the readings of followed logs, and the inputs that grow with them."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "source_state",
        sa.Column("source", sa.String(), nullable=False),
        sa.Column("tried_at", sa.DateTime(), nullable=True),
        sa.Column("succeeded_at", sa.DateTime(), nullable=True),
        sa.Column("delivered_at", sa.DateTime(), nullable=True),
        sa.Column("error", sa.String(), nullable=True),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("gaps", sa.JSON(), nullable=False),
        sa.Column("logs", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("source", name=op.f("pk_source_state")),
    )
    op.create_table(
        "log_reading",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("log", sa.Integer(), nullable=False),
        sa.Column("source", sa.String(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("started_at", sa.DateTime(), nullable=False),
        sa.Column("piece_digest", sa.String(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("head", sa.String(), nullable=False),
        sa.Column("tail", sa.String(), nullable=False),
        sa.Column("borrowed", sa.Integer(), nullable=False),
        sa.Column("line_offset", sa.BigInteger(), nullable=False),
        sa.Column("dates", sa.JSON(), nullable=False),
        sa.Column("files", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_log_reading_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_log_reading")),
    )
    op.create_index(op.f("ix_log_reading_log"), "log_reading", ["log"])
    op.create_index(op.f("ix_log_reading_run_id"), "log_reading", ["run_id"])
    op.create_table(
        "input_growth",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("input_id", sa.Integer(), nullable=False),
        sa.Column("reading_id", sa.Integer(), nullable=False),
        sa.Column("facts", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["input_id"], ["input.id"], name=op.f("fk_input_growth_input_id")),
        sa.ForeignKeyConstraint(["reading_id"], ["log_reading.id"], name=op.f("fk_input_growth_reading_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_input_growth")),
    )
    op.create_index(op.f("ix_input_growth_input_id"), "input_growth", ["input_id"])
    for table in ("log_reading", "input_growth"):
        if op.get_bind().dialect.name == "sqlite":
            for deed in ("update", "delete"):
                op.execute(
                    f'CREATE TRIGGER {table}_no_{deed} BEFORE {deed} ON "{table}" '
                    "BEGIN SELECT RAISE(ABORT, 'The history cannot be changed'); END"
                )
        elif op.get_bind().dialect.name == "postgresql":
            op.execute(
                f'CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON "{table}" '
                "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
            )
