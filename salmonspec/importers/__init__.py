"""Other tools' settings and files, turned into specs."""
