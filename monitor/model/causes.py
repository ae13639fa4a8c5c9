"""Why something is not fully checked. Firms accept gaps by these codes, so a code never changes."""

from typing import NamedTuple


class Cause(NamedTuple):
    title: str
    remedy: str


_MEND = "or dismiss it with a reason (monitor gaps dismiss)."

# These say that a scan is due. They cannot be accepted.
NOT_JUDGED = ("out-of-date", "not-judged")
CAUSES = {
    "no-input": Cause("No input at all for a business day", "Supply the day's trades and positions."),
    "not-judged": Cause("The rule has not been run for this date", "Run monitor scan."),
    "out-of-date": Cause("Records or terms changed after this date was judged", "Run monitor scan."),
    "switched-off": Cause("A core rule is switched off", "Switch it on in monitor.toml."),
    "rejected-row": Cause("A row could not be read", f"Mend the row and send it again, {_MEND}"),
    "unreadable-file": Cause("A file could not be read", f"Send it again under the same name, {_MEND}"),
    "missing-feed": Cause("A file that usually comes, or is expected, has not", "Supply it."),
    "doubtful-feed": Cause(
        "A file is empty, far too small, or an earlier day's again", "Ask its source to confirm it."
    ),
    "source-unreachable": Cause(
        "A source cannot be fetched", "Put right what its error says, under Feeds. The next good fetch closes this."
    ),
    "log-not-read": Cause("Nothing is reading a followed log", "Start the scheduler, or fetch the log under Feeds."),
    "sequence-gap": Cause(
        "FIX messages are missing from a followed log",
        "Have them sent again. If they held no order or trade, or you have supplied those, accept the gap.",
    ),
    "lost-lines": Cause(
        "The end of a followed log could not be read",
        "Scan the log's last lines from a copy, if it had more, and accept the gap.",
    ),
    "missing-table": Cause(
        "A table that the rule needs was not supplied",
        "Supply it. For a day with no records, send the header alone, with the date in the file's name.",
    ),
    "missing-account": Cause(
        "An account that should hold a position is in no positions file", "Supply its positions, with 0 if it is flat."
    ),
    "not-a-business-day": Cause("Positions are dated on a day that is no business day", "Retract them; mend the date."),
    "possible-double-count": Cause(
        "Trades may be counted twice", "Cancel the wrong row, retract the input, or send the day again with --replace."
    ),
    "unknown-product": Cause(
        "The product is not in the rulebook",
        "Enter it under Terms to confirm, or in a sheet: monitor rules --missing --output terms.xlsx",
    ),
    "unknown-term": Cause(
        "The rulebook lacks the term",
        "Enter it under Terms to confirm, or in a sheet: monitor rules --missing --output terms.xlsx",
    ),
    "unknown-account": Cause("An account is not in the accounts table", "Add it to an accounts file, with its owner."),
    "opening-estimated": Cause("The opening position is an estimate", "Supply the previous business day's positions."),
    "close-unknown": Cause("No closing positions; opening plus trades was used", "Supply the day's positions."),
    "no-time": Cause("A record has a date but no time", "Supply the records with their times."),
    "no-market-price": Cause("No market price before the trade", "Supply quotes or settlements."),
    "no-trade-type": Cause("The file cannot show blocks or TAS", "Add a trade_type column to the trades."),
    "no-order-type": Cause("A trade's order type is not known", "Add an order_type column, or supply the orders."),
    "unknown-hours": Cause("The exchange's hours for that time are not known", "Add them to the firm's calendar."),
    "no-previous-close": Cause("The previous close was not supplied", "Supply the previous business day's positions."),
    "no-price": Cause("An order has no price", "Supply the orders with their prices."),
    "no-quote": Cause("No quote to judge by", "Supply quotes for the whole day."),
    "one-sided-market": Cause("The market had no bid or no offer", "Look at the trade by hand."),
    "no-reference-price": Cause("No reference price for the price limits", "Supply the previous settlement prices."),
    "reference-estimated": Cause(
        "The exchange's first trade sets the price limits, and the first in the records stood in",
        "Compare it with the exchange's opening trade.",
    ),
    "no-time-in-force": Cause("An order's time in force is not known", "Add a time_in_force column to the orders."),
    "no-cross-id": Cause("The orders cannot show crosses", "Add a cross_id column to the orders."),
    "no-other-side": Cause("The other side is not in the records", "Supply the opposite order, or the counterparty."),
    "no-report-time": Cause("No report time, or one before the trade", "Supply reported_at for blocks and ECRPs."),
    "no-rate": Cause("A benchmark rate is missing", "Supply the rates."),
    "no-loans": Cause("No loan qualifies for the benchmark", "Supply all of the day's loans."),
    "no-confirmation": Cause("The loans do not show their confirmation", "Add a confirmed_at column to the loans."),
    "unclear-spread": Cause("A spread's legs do not pair up", "Supply all of its legs under one strategy_id."),
    "unknown-tick": Cause("The tick for this kind of trade is not known", "Add it to the product's tick entry."),
    "unknown-listing": Cause(
        "What is listed is not known", "Supply the exchange's settlement file, or a listing entry."
    ),
    "unknown-tas-terms": Cause("Some terms of TAS are not known", "Add band, until and on_last_day to the tas entry."),
    "no-delta": Cause("An option has no delta", "Supply the day's deltas."),
    "no-series": Cause(
        "An option's strike or underlying future is not known",
        "Supply strike and put_call, or the underlying in a contracts table.",
    ),
    "no-cancels": Cause("The orders have no cancel events", "Supply every event of each order, with an event column."),
    "cancel-without-order": Cause("A cancel's order is not in the day's records", "Supply the order's entry."),
    "no-order-id": Cause("A trade does not name its order", "Add an order_id column to the trades."),
    "no-orders": Cause("A trade's order is not in the day's records", "Supply the orders of every account."),
    "whole-seconds": Cause("Times are in whole seconds", "Supply times to the millisecond or finer."),
    "no-account-kind": Cause("It is not known whether an account is the house's", "Add a kind column to the accounts."),
    "no-other-loans": Cause("Every loan is one person's", "Supply all of the day's loans."),
    "unknown-dates": Cause(
        "The contract's last trading day or spot month is not known", "Supply a contracts table, or a date rule."
    ),
    "expiry-differs": Cause(
        "A file gives a contract another last trading day than the monitor has",
        "Find out which is right. State the right date in a contracts table, or have the file mended.",
    ),
    "unknown-value": Cause(
        "A value that one of the firm's own rules needs is not known",
        "Supply it in the records or the accounts table, or correct the rule.",
    ),
    "exemption-without-account": Cause(
        "An exemption names a person who has no account",
        "Spell the name as the accounts file does, or add the account.",
    ),
}
