"""What people do with alerts: decisions, cases, sign-off, proposals, and who may."""
