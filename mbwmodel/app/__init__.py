"""The report's page, served on this computer with the screens to make a study. See docs/app.md."""
