"""Reading files: `text` decodes them, and each format has a reader of its own."""
