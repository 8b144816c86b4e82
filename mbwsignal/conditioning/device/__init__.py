"""What one recording shows of its device, and what many recordings show together."""
