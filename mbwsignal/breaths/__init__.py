"""Finding breaths in flow, averaging over them, and telling the phases of a test apart."""
