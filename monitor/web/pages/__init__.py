"""The pages. A form posts to its own page, which shows it again, as typed, if it is refused."""

from monitor.web.pages import access, alert, alerts, cases, files, gaps, limits, reference, reports, rulebook, today

ROUTERS = [
    page.router for page in (access, today, alerts, alert, cases, gaps, files, limits, reports, reference, rulebook)
]
