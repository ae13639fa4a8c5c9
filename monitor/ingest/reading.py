"""How a file is to be read: the command's options first, then its profile, then the settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from monitor.ingest.profiles import Profile
from monitor.ingest.sheet import Unreadable
from monitor.settings import DateOrder, Settings

DEFAULT_SOURCE = "default"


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

    @property
    def feed(self) -> str:
        return self.source or DEFAULT_SOURCE

    def zone(self, of_the_format: str | None = None) -> str:
        return self.timezone or of_the_format or self.settings.timezone

    def of(self, names: Sequence[str], header: Sequence[str] = ()) -> "Reading":
        found = [profile for profile in self.profiles if profile.matches(names, header, self.source)]
        found = [profile for profile in found if profile.source == self.source] or found
        # One that names its files or columns is more particular than one for the whole source.
        found = [profile for profile in found if profile.files or profile.header] or found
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
