"""The rules: frames and terms in, verdicts out. Nothing here touches a file, a clock or a database."""
