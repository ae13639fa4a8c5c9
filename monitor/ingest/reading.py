"""How a file is to be read: the command's options first, then its profile, then the settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from monitor.ingest.profiles import Profile
from monitor.ingest.sheet import Unreadable
from monitor.ingest.shipped_layouts import ShippedLayout, shipped_layouts
from monitor.ingest.table_choice import tables_named
from monitor.settings import DateOrder, Settings

DEFAULT_SOURCE = "default"
_AFTER_REWRITING = {
    "name",
    "products",
    "price_scale",
    "globex_codes",
    "named_by_settlement_month",
    "symbols",
    "strikes_are_coded",
}


@dataclass(frozen=True)
class Reading:
    source: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal_mark: str | None = None
    # The scan's --date: a last resort for a file that names none.
    date_hint: date | None = None
    settings: Settings = field(default_factory=Settings)
    profiles: tuple[Profile, ...] = ()
    # The one that applies, once `of` has chosen.
    profile: Profile = field(default_factory=Profile)
    # The firm's own, where `profile` is what a layout has left to do.
    own: Profile | None = None
    with_layouts: bool = True
    # The table that the source's settings give, for a file that does not say so itself.
    table: str | None = None

    @property
    def layouts(self) -> tuple[ShippedLayout, ...]:
        """The shipped layouts, unless the firm's profile says how to read the file itself."""
        own = self.profile
        return shipped_layouts() if self.with_layouts and not (own.columns or own.fixed_width or own.headings) else ()

    def under(self, section: Profile) -> "Reading":
        """Return how to read a sheet that a layout has rewritten."""
        kept = {
            key: getattr(each, key)
            for each in (section, self.profile)
            for key in each.model_fields_set & _AFTER_REWRITING
        }
        own = {} if self.profile.rewrites else {"defaults": self.profile.defaults, "codes": self.profile.codes}
        return replace(
            self,
            profile=Profile.model_validate(kept | own),
            own=self.profile,
            date_order=section.date_order or self.date_order,
            decimal_mark=self.decimal_mark or section.decimal_mark,
        )

    @property
    def feed(self) -> str:
        return self.source or DEFAULT_SOURCE

    def zone(self, of_the_format: str | None = None) -> str:
        return self.timezone or of_the_format or self.settings.timezone

    def of(self, names: Sequence[str], header: Sequence[str] = (), start: str = "") -> "Reading":
        found = [profile for profile in self.profiles if profile.matches(names, header, self.source, start)]
        # A source's trades and positions may have one header.
        named = {table for name in names for table in tables_named(name)}
        found = [each for each in found if not each.taught or not named or each.table in named or each.files]
        found = [profile for profile in found if profile.source == self.source] or found
        # One that names its files or columns is more particular than one for the whole source.
        found = [profile for profile in found if profile.is_particular] or found
        found = [profile for profile in found if profile.taught and profile.files] or found
        if len(found) > 1:
            raise Unreadable(f"both {found[0].name} and {found[1].name} match it. Narrow one's files or header")
        profile = found[0] if found else Profile()
        source = self.source or profile.source
        own = self.settings.source(source or DEFAULT_SOURCE)
        return replace(
            self,
            source=source,
            profile=profile,
            timezone=self.timezone or profile.timezone or own.timezone,
            date_order=self.date_order or profile.date_order or own.date_order or self.settings.date_order,
            decimal_mark=profile.decimal_mark or own.decimal_mark or self.decimal_mark,
        )
