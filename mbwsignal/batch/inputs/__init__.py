"""The files on a drive, the tests that they hold, and what those are called."""
